"""An OpenDSS model once it is read: the commands that define its circuit, and nothing else."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from reconfig.errors import InputError
from reconfig.files.opendss.engine import package
from reconfig.files.opendss.worker import reached

CONTROLS_UNSETTLED = 485
"""The number of the engine's error when it gives up on its controls."""
_ELEMENT = re.compile(r'(\w+)(?:\.| ")([^"\s]+)"')
"""As the engine names one: "Line.x", or Line "x"."""


class Command(NamedTuple):
    text: str
    file: str
    line: int

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"


@dataclass(frozen=True, repr=False)
class OpenDssModel:
    """What `read_grid` gives for an OpenDSS script. Pass it to `reconfigure`, `check` or `contingency`."""

    commands: tuple[Command, ...]
    """What identifies the model. Stored checkpoints are keyed by these texts, so their wording must not change."""
    steps: tuple[Command, ...]
    """What the engine gets: the commands without the engine's traps, and the resets between."""
    files: tuple[Path, ...]
    """The master, then all that it names."""
    data_files: tuple[Path, ...]
    """Those that the engine reads itself: shapes and curves."""
    data_bytes: int
    """Of those, each counted as often as it is named."""
    spellings: dict[str, str]
    """By class and name in folded case: the name as the model writes it."""
    duplicates: frozenset[str]
    """The keys of the elements that repeat another's name. They have a name of our own, which no plan can use."""
    mode: str
    """That in which the script leaves OpenDSS; empty for the snapshot."""
    coordinates: dict[str, tuple[float, float]]
    """By bus, in folded case: x and y, or longitude and latitude."""
    encoding: str
    """That in which OpenDSS finds the model's names again."""
    notes: tuple[str, ...]

    @property
    def snapshot(self) -> bool:
        return not self.mode

    def compile(self, engine: Any) -> None:
        """Build the circuit anew in `engine`. An error names the file and line."""
        text, refusal = engine.Text, package().DSSException
        text.Command = "clear"
        text.Command = "set defaultbasefrequency=60"
        for command in self.steps:
            reached(command.place)
            try:
                text.Command = command.text
            except refusal as error:
                if error.args[0] != CONTROLS_UNSETTLED:
                    raise self.explained(error, command) from error
        reached("")

    def explained(self, error: Exception, command: Command | None = None) -> InputError:
        """The engine's error, at the command that raised it and at the definition of the element that it names."""
        said = " ".join(str(error.args[-1]).split())[:400]
        starts = tuple(f"new {kind}.{name} ".casefold() for kind, name in _ELEMENT.findall(said))
        defined = next((each for each in self.steps if f"{each.text} ".casefold().startswith(starts)), None)
        places = [f"{each.place}: " for each in dict.fromkeys((command, defined)) if each]
        return InputError(f"{'for the element of '.join(places)}OpenDSS says: {said}")

    def __repr__(self) -> str:
        return f"<OpenDssModel {self.files[0].name}: {len(self.commands):,} commands from {len(self.files):,} files>"


def model_files(grid: object) -> tuple[Path, ...] | None:
    """None for what is no OpenDSS model."""
    return grid.files if isinstance(grid, OpenDssModel) else None
