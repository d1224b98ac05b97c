"""The grid that a command works on: one source, or two that are joined."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import reconfig
from reconfig.cli.session import naming
from reconfig.errors import InputError
from reconfig.support.declared import About

_about = partial(About, "More input")


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The flags that say how a grid is read."""

    transmission: Annotated[str | None, _about("A separate transmission grid; needs --join.")] = None
    join: Annotated[Path | None, _about("A table of transmission_bus and distribution_bus.")] = None
    equivalents: Annotated[
        Literal["drop", "keep"] | None, _about("drop or keep the transmission grid's loads at joined buses.")
    ] = None
    encoding: Annotated[str | None, _about("The code page of files that are not Unicode.", unset="cp1252")] = None


@dataclass(frozen=True)
class Sources(Inputs):
    grid: str

    def __post_init__(self) -> None:
        if (self.transmission is None) != (self.join is None):
            raise InputError("--transmission and --join go together; give both.")
        if self.equivalents and not self.transmission:
            raise InputError("--equivalents has no meaning without --transmission; leave it out.")

    @property
    def files(self) -> list[str | Path | None]:
        return [self.grid, self.transmission, self.join]

    @property
    def name(self) -> str:
        return f"{self.grid} joined to {self.transmission} by {self.join}" if self.transmission else self.grid

    def read(self) -> Any:
        return reconfig.read_grid(self.grid, encoding=self.encoding)

    def joined(self, net: Any) -> Any:
        """`net`, which was read from `grid`, with the transmission grid if there is one."""
        if self.transmission is None or self.join is None:
            return net
        high = reconfig.read_grid(self.transmission, encoding=self.encoding)
        from reconfig.files.opendss.model import OpenDssModel

        if isinstance(net, OpenDssModel) or isinstance(high, OpenDssModel):
            raise InputError("--transmission cannot apply to an OpenDSS model; put both grids into one master.")
        buses = reconfig.read_bus_table(self.join, encoding=self.encoding)
        with naming(self.name):
            return reconfig.join(high, net, buses, equivalents=self.equivalents)
