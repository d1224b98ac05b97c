"""The grid that a command works on: one source, or two that are joined."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import reconfig
from reconfig.cli.session import naming
from reconfig.errors import InputError
from reconfig.files.paths import as_path
from reconfig.files.tables.discovery import container_of
from reconfig.files.tables.settings import SNAP_M, Settings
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
    columns: Annotated[
        list[str] | None, _about("Your heading or table name in plain tables: r_ohm=R1, lines=Cables. Repeatable.")
    ] = None
    snap_m: Annotated[float, _about("In GIS layers, ends and points within this distance meet.", "m")] = SNAP_M
    crs: Annotated[
        str | None, _about("The coordinate system, such as EPSG:25832: of layers that name none, and for --gis.")
    ] = None

    @property
    def settings(self) -> Settings:
        """For plain tables."""
        columns = {}
        for pair in (pair for word in self.columns or () for pair in re.split(r",\s*(?=[\w.]+=)", word)):
            name, equals, heading = pair.partition("=")
            if not equals:
                raise InputError(f"--columns {pair}: write the layout's name and then yours, such as r_ohm=R1.")
            columns[name.strip()] = heading
        return Settings(self.encoding, columns, self.snap_m, self.crs or None)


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

    def is_tables(self, source: str | None) -> bool:
        return source is not None and container_of(as_path(source), self.settings) is not None

    def read(self) -> Any:
        return self._read(self.grid, self.transmission)

    def _read(self, source: str, other: str | None) -> Any:
        """If only the other grid is plain tables, the flags for those are meant for that."""
        keywords = {} if self.is_tables(other) and not self.is_tables(source) else self.settings.keywords()
        return reconfig.read_grid(source, encoding=self.encoding, **keywords)

    def joined(self, net: Any) -> Any:
        """`net`, which was read from `grid`, with the transmission grid if there is one."""
        if self.transmission is None or self.join is None:
            return net
        high = self._read(self.transmission, self.grid)
        from reconfig.files.opendss.model import OpenDssModel

        if isinstance(net, OpenDssModel) or isinstance(high, OpenDssModel):
            raise InputError("--transmission cannot apply to an OpenDSS model; put both grids into one master.")
        buses = reconfig.read_bus_table(self.join, encoding=self.encoding)
        with naming(self.name):
            return reconfig.join(high, net, buses, equivalents=self.equivalents)
