"""What a study adds to a result. Every output shows it first, so a study needs no report of its own."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import pandas as pd


class Titled(NamedTuple):
    title: str
    frame: pd.DataFrame


class Curve(NamedTuple):
    """A chart of how a figure falls with each further thing that is bought."""

    title: str
    x_title: str
    y_title: str
    x: list[float]
    y: list[float]


class ByBus(NamedTuple):
    """Further columns for the table and the layer of buses. The map shows one in each state."""

    title: str
    unit: str
    frame: pd.DataFrame
    columns: dict[str, str]
    """The one to show "before", and the one to show "after"."""


class Answer(ABC):
    """Its members are for the outputs alone."""

    _title: ClassVar[str]
    _method: ClassVar[str]
    """How it was found, for the report."""

    @property
    @abstractmethod
    def _headline(self) -> str: ...

    @property
    @abstractmethod
    def _sentences(self) -> list[str]:
        """Those below the headline."""

    @property
    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """Further keys of the JSON object, beside those of the tables."""

    @property
    @abstractmethod
    def _tables(self) -> dict[str, Titled]:
        """By their key in JSON, which is also the name of their sheet."""

    @property
    def _gained(self) -> list[str]:
        """What its state gains that the result's own figures do not show."""
        return []

    @property
    def _curve(self) -> Curve | None:
        return None

    @property
    def _by_bus(self) -> ByBus | None:
        return None

    @property
    def _marks(self) -> pd.DataFrame | None:
        """What to buy, for the map: element, index, name, action and, for one end of a line, bus."""
        return None
