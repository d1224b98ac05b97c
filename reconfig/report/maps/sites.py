"""Where the operations of a result take place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from reconfig.report.maps.coordinates import along
from reconfig.support.arrays import Floats

if TYPE_CHECKING:
    from reconfig.pipeline.findings import Findings


def operation_points(
    findings: Findings, points: Floats, routes: Sequence[Floats], *, inset: float = 0.0, most: float = np.inf
) -> Floats:
    """x and y by row of `findings.switching`: the middle of a line, and the bus of anything else.

    `inset` moves a line switch that share of the way along its line, which parts two switches at one bus.
    No point lies further along a line than `most`.
    """
    net = findings.net
    sites = np.empty((len(findings.switching), 2))
    for row, (element, index) in enumerate(
        zip(findings.switching["element"], findings.switching["index"], strict=True)
    ):
        item = net[element].loc[index]
        if element == "line":
            sites[row] = along(routes[net.line.index.get_loc(index)], 0.5, most)
        elif element == "switch" and item["et"] == "l" and inset:
            at_end = item["bus"] == net.line.at[item["element"], "to_bus"]
            route = routes[net.line.index.get_loc(item["element"])]
            sites[row] = along(route[::-1] if at_end else route, inset, most)
        else:
            bus = next((item[key] for key in ("bus", "hv_bus", "from_bus") if element != "bus" and key in item), index)
            sites[row] = points[net.bus.index.get_loc(bus)]
    return sites
