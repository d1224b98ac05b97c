"""Every branch of a network as an edge between bus rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.limits import Limits
from reconfig.adapter.model.transformers import three_winding_edges, two_winding_edges
from reconfig.adapter.validation.schema import SIDES
from reconfig.grid.model import EDGE, plain_edges
from reconfig.support.arrays import Bools, Floats, Ints, Records

TABLES = ("line", "switch", "trafo", "trafo3w", "impedance", "tcsc")


@dataclass(frozen=True)
class Switches:
    """The switch table, by row."""

    kind: Records
    bus: Ints
    closed: Bools
    element: Ints

    @classmethod
    def of(cls, net: pandapowerNet) -> "Switches":
        table = net.switch
        return cls(
            table["et"].to_numpy().astype("U2"),
            positions(net.bus, table["bus"]),
            table["closed"].to_numpy(dtype=bool),
            table["element"].to_numpy(dtype=np.int64),
        )


@dataclass(frozen=True)
class Branches:
    """Lines come first, in the order of their table. Their ends are points: the bus rows, then the star
    points of `trafo3w`.
    """

    switches: Switches
    point_kv: Floats
    point_in_service: Bools
    edges: Records
    table: NDArray[np.int8]
    """A position in `TABLES`."""
    row: Ints
    in_service: Bools
    switch_edge: Ints
    """By switch row: the edge it opens."""
    switch_side: Ints
    """By switch row: 0 at the from end, 1 at the to end."""

    @cached_property
    def first(self) -> Ints:
        return self.edges["from_node"].astype(np.int64)

    @cached_property
    def second(self) -> Ints:
        return self.edges["to_node"].astype(np.int64)

    @cached_property
    def present(self) -> Bools:
        """Whether both ends are in service."""
        return np.asarray(self.point_in_service[self.first] & self.point_in_service[self.second])

    @cached_property
    def conducts(self) -> Bools:
        return np.asarray(self.in_service & self.present & ~self.at_ends(~self.switches.closed).any(axis=1))

    def by_point(self, by_bus: NDArray[Any]) -> NDArray[Any]:
        """With zeros for the star points."""
        return np.pad(by_bus, (0, len(self.point_kv) - len(by_bus)))

    def of(self, table: str) -> Bools:
        return np.asarray(self.table == TABLES.index(table))

    def at_ends(self, switches: Bools) -> Ints:
        """Count the marked switches at each end of each edge."""
        ends = 2 * self.switch_edge[switches] + self.switch_side[switches]
        return np.bincount(ends, minlength=2 * len(self.edges)).reshape(-1, 2)


def branches_of(net: pandapowerNet, limits: Limits) -> Branches:
    vn_kv, switches = numbers(net.bus, "vn_kv"), Switches.of(net)
    parts: list[tuple[str, Ints, Records]] = []
    switch_edge, switch_side = np.zeros((2, len(net.switch)), dtype=np.int64)

    def add(table: str, edges: Records, first: Ints, second: Ints, rows: Ints | None = None) -> int:
        edges["from_node"], edges["to_node"] = first, second
        parts.append((table, np.arange(len(edges)) if rows is None else rows, edges))
        return sum(len(part[2]) for part in parts[:-1])

    def buses(table: str, *columns: str) -> list[Ints]:
        return [positions(net.bus, net[table][column]) for column in columns]

    def switched(kind: str, table: str) -> tuple[Ints, Ints]:
        rows = np.flatnonzero(switches.kind == kind)
        return rows, positions(net[table], switches.element[rows])

    first, second = buses("line", "from_bus", "to_bus")
    add("line", _lines(net, vn_kv[first], vn_kv[second], limits.max_loading_percent["line"]), first, second)
    rows, line = switched("l", "line")
    switch_edge[rows], switch_side[rows] = line, switches.bus[rows] == second[line]

    rows, second = switched("b", "bus")
    first = switches.bus[rows]
    couplers = plain_edges(numbers(net.switch, "z_ohm", 0.0)[rows].clip(0) * (2 + 1j) / np.sqrt(5) / vn_kv[first] ** 2)
    switch_edge[rows] = add("switch", couplers, first, second, rows) + np.arange(len(rows))

    if len(net.trafo):
        first, second = buses("trafo", "hv_bus", "lv_bus")
        edges = two_winding_edges(net, vn_kv[first], vn_kv[second], limits.max_loading_percent["trafo"])
        rows, trafo = switched("t", "trafo")
        switch_edge[rows] = add("trafo", edges, first, second) + trafo
        switch_side[rows] = switches.bus[rows] != first[trafo]

    if len(net.trafo3w):
        ends, star = buses("trafo3w", *(f"{side}_bus" for side in SIDES)), len(vn_kv) + np.arange(len(net.trafo3w))
        legs = three_winding_edges(net, [vn_kv[bus] for bus in ends], limits.max_loading_percent["trafo3w"])
        rows, trafo = switched("t3", "trafo3w")
        for k, (leg, bus) in enumerate(zip(legs, ends, strict=True)):
            offset = add("trafo3w", leg, *((star, bus) if k else (bus, star)))
            here = switches.bus[rows] == bus[trafo]
            switch_edge[rows[here]], switch_side[rows[here]] = offset + trafo[here], k > 0

    for table, build in (("impedance", _impedances), ("tcsc", _series_compensators)):
        if len(net[table]):
            add(table, build(net), *buses(table, "from_bus", "to_bus"))

    edges = np.concatenate([edges for _, _, edges in parts], dtype=EDGE)
    most_pu = np.sqrt(3) * vn_kv[switches.bus] * limits.max_switch_ka
    for side, limit in enumerate(("max_from_pu", "max_to_pu")):
        allowed = np.where(np.isnan(edges[limit]), np.inf, np.maximum(edges[limit], 1e-9))
        np.minimum.at(allowed, switch_edge[switch_side == side], most_pu[switch_side == side])
        edges[limit] = allowed
    working = [
        np.ones(len(rows), dtype=bool) if table == "switch" else in_service(net[table]) for table, rows, _ in parts
    ]
    return Branches(
        switches,
        np.append(vn_kv, vn_kv[positions(net.bus, net.trafo3w["hv_bus"])]),
        np.append(in_service(net.bus), np.ones(len(net.trafo3w), dtype=bool)),
        edges,
        np.concatenate([np.full(len(rows), TABLES.index(table), np.int8) for table, rows, _ in parts]),
        np.concatenate([rows for _, rows, _ in parts]),
        np.concatenate(working),
        switch_edge,
        switch_side,
    )


def _lines(net: pandapowerNet, from_kv: Floats, to_kv: Floats, limit_percent: Floats) -> Records:
    line = net.line
    length_km, parallel = numbers(line, "length_km"), numbers(line, "parallel", 1.0)
    z = (numbers(line, "r_ohm_per_km") + 1j * numbers(line, "x_ohm_per_km")) * (length_km / parallel / from_kv**2)
    y_per_km = 1e-6 * numbers(line, "g_us_per_km", 0.0) + 2e-9j * np.pi * net.f_hz * numbers(line, "c_nf_per_km", 0.0)
    half = y_per_km * (length_km * parallel * from_kv**2 / 2)
    edges = plain_edges(z)
    edges["y_from_pu"] = edges["y_to_pu"] = half
    with np.errstate(invalid="ignore"):
        edges["stub_pu"] = half + half / (1 + z * half)
    rated_ka = numbers(line, "max_i_ka") * numbers(line, "df", 1.0) * parallel
    allowed = np.sqrt(3) * np.where(rated_ka > 0, rated_ka, np.nan) * limit_percent / 100
    edges["max_from_pu"], edges["max_to_pu"] = allowed * from_kv, allowed * to_kv
    return edges


def _impedances(net: pandapowerNet) -> Records:
    table, sn_mva = net.impedance, numbers(net.impedance, "sn_mva")
    edges = plain_edges((numbers(table, "rft_pu") + 1j * numbers(table, "xft_pu")) / sn_mva)
    for field, end in (("y_from_pu", "f"), ("y_to_pu", "t")):
        edges[field] = (numbers(table, f"g{end}_pu", 0.0) + 1j * numbers(table, f"b{end}_pu", 0.0)) * sn_mva
    return edges


def _series_compensators(net: pandapowerNet) -> Records:
    """Each as the reactance it has in the network's stored load flow, or else as its capacitor's."""
    x_ohm = numbers(net.res_tcsc.reindex(net.tcsc.index), "x_ohm")
    x_ohm = np.where(np.isnan(x_ohm), numbers(net.tcsc, "x_cvar_ohm"), x_ohm)
    return plain_edges(1j * x_ohm / numbers(net.bus, "vn_kv")[positions(net.bus, net.tcsc["from_bus"])] ** 2)
