"""What the studies of one grid share: an answer, and the `Result` of the state that goes with it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from reconfig.grid.scoring.reliability import FailureModel
from reconfig.options import Options
from reconfig.pipeline.answer import Answer
from reconfig.pipeline.assumptions import plain_options
from reconfig.pipeline.findings import Findings
from reconfig.pipeline.names import warn_of_cautions
from reconfig.records import Figures
from reconfig.result import Result
from reconfig.support.arrays import Modes


class Study(Answer):
    def __init__(self, findings: Findings, options: Options, notes: Iterable[str]) -> None:
        """`notes` say what the study assumed."""
        self._findings = replace(findings, options=plain_options(options), notes=(*notes, *findings.notes))
        warn_of_cautions(findings._engine, depth=3)

    @cached_property
    def result(self) -> Result:
        """The state that goes with the answer, and all its consequences. Its outputs open with the answer."""
        return Result(**vars(self._findings) | {"_answer": self})

    @property
    def ok(self) -> bool:
        """Whether all limits hold and all load is supplied."""
        return self._findings.ok

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed and found, a sentence or two each."""
        return self.result.notes

    def to_dict(self) -> dict[str, Any]:
        """That of `result`, with the answer's figures and tables."""
        return self.result.to_dict()

    def write_report(self, path: str | PathLike[str]) -> None:
        self.result.write_report(path)

    def write_tables(self, path: str | PathLike[str]) -> list[Path]:
        return self.result.write_tables(path)

    def write_gis(self, path: str | PathLike[str], *, crs: Any = None) -> None:
        self.result.write_gis(path, crs=crs)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline}>"

    def _repr_html_(self) -> str:
        return self.result._repr_html_()


def with_failures(findings: Findings, before: FailureModel, after: FailureModel | None = None) -> Findings:
    """The same, with the interruptions of these models. What a study buys is in the one after, and not before."""
    engine = findings._engine.with_failures(before, after)

    def renewed(figures: Figures, mode: Modes | None) -> Figures:
        saifi, saidi, ens_mwh = engine.exposure.indices(mode).tolist()
        return replace(figures, saifi=saifi, saidi=saidi, ens_mwh=ens_mwh)

    old = findings.before and renewed(findings.before, None)
    return replace(findings, before=old, after=renewed(findings.after, findings._plan.mode), _engine=engine)
