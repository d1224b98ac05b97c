"""Where the operations of a result take place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from reconfig.report.maps.coordinates import along
from reconfig.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

    from reconfig.pipeline.findings import Findings


def operation_points(
    findings: Findings,
    points: Floats,
    routes: Sequence[Floats],
    *,
    inset: float = 0.0,
    most: float = np.inf,
    rows: pd.DataFrame | None = None,
) -> Floats:
    """x and y for each of `rows`, by default the operations: the middle of a line, and the bus of anything else.

    `inset` moves a line switch that share of the way along its line, which parts two switches at one bus.
    A row of a line that has a bus stands for such a switch. No point lies further along a line than `most`.
    """
    net, rows = findings.net, findings.switching if rows is None else rows
    sites = np.empty((len(rows), 2))

    def near(bus: int, line: int) -> Floats:
        route = routes[net.line.index.get_loc(line)]
        return along(route[::-1] if bus == net.line.at[line, "to_bus"] else route, inset, most)

    for row, record in enumerate(rows.to_dict("records")):
        element, index = record["element"], record["index"]
        item = net[element].loc[index]
        if element == "line":
            middle = along(routes[net.line.index.get_loc(index)], 0.5, most)
            sites[row] = near(record["bus"], index) if "bus" in record else middle
        elif element == "switch" and item["et"] == "l" and inset:
            sites[row] = near(item["bus"], item["element"])
        else:
            bus = next((item[key] for key in ("bus", "hv_bus", "from_bus") if element != "bus" and key in item), index)
            sites[row] = points[net.bus.index.get_loc(bus)]
    return sites
