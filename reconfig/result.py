"""What a reconfiguration returns: its findings, with the methods that hand them to each output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from reconfig.errors import InputError
from reconfig.pipeline.findings import Findings
from reconfig.records import Bound, Energy, Figures, Status

if TYPE_CHECKING:
    from os import PathLike
    from pathlib import Path

    from pandapower import pandapowerNet

__all__ = ["Bound", "Energy", "Figures", "Result", "Status"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Findings):
    """A verified switch state, and how it compares with the grid as found. `Findings` describes the fields."""

    def apply(self, net: pandapowerNet) -> None:
        """Operate the switches in `net` itself, and change the `settings`."""
        from reconfig.adapter.switching import apply_settings, apply_switching

        if not self._engine.offers.network:
            raise InputError(
                f"An {self._engine.name} model is never changed. Write its plan: write_grid(result.net, 'plan.dss')."
            )
        for element, index in zip(self.settings["element"], self.settings["index"], strict=True):
            if index not in net[element].index:
                raise InputError(f"This network has no {element} {index}; pass the one that was reconfigured.")
        apply_switching(net, self.switching)
        apply_settings(net, self.settings)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain JSON data, without the networks."""
        from reconfig.report.json import to_dict

        return to_dict(self)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page with a map and charts, which works offline."""
        from reconfig.report.page.html import write_report

        write_report(self, path)

    def geodataframes(self, *, crs: Any = None) -> dict[str, Any]:
        """GeoDataFrames of buses, lines, switches and service_areas. `crs` names the system the coordinates are in."""
        from reconfig.report.gis.layers import geodataframes

        return geodataframes(self, crs=crs)

    def write_gis(self, path: str | PathLike[str], *, crs: Any = None) -> None:
        """Write the layers of `geodataframes` to a ``.gpkg`` or ``.geojson`` file."""
        from reconfig.report.gis.layers import write_gis

        write_gis(self, path, crs=crs)

    def write_tables(self, path: str | PathLike[str]) -> list[Path]:
        """Write the tables as one ``.xlsx`` workbook, or as a ``.csv`` file each. Returns the files written."""
        from reconfig.report.tables import write_tables

        return write_tables(self, path)

    def plot(self, path: Any = None) -> Any:
        """Draw the grid before and after, and return the matplotlib figure. With `path`, also save it."""
        from reconfig.report.maps.plot import plot

        return plot(self, path)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: {self.loss_kw_before:.3f} -> {self.loss_kw_after:.3f} kW, "
            f"{len(self.switching)} operations>"
        )

    def _repr_html_(self) -> str:
        from reconfig.report.notebook import to_html

        return to_html(self)
