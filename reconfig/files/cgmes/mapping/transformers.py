"""Transformers with two and three windings."""

import math

import networkx as nx

from reconfig.files.cgmes.mapping.branches import connect, in_label_order, solvable
from reconfig.files.cgmes.mapping.controls import Regulator, is_regulating
from reconfig.files.cgmes.mapping.draft import Cells, Draft, Link, Row
from reconfig.files.cgmes.mapping.limits import flow_limits, lowest, rated_ka
from reconfig.files.cgmes.mapping.taps import TAP_CHANGERS, TapChanger, tap_changer
from reconfig.files.cgmes.mapping.windings import Winding, scaled, short_circuit_voltages, windings_of
from reconfig.files.cgmes.model import CimObject

_BASE_MVA = 100.0
"""For a transformer without any rating. Its impedance in ohms is the same on any base."""
_SAME_RATING = 0.01
"""A limit this near to the rated power is that power, rounded."""
_SAME_VOLTAGE = 1e-3


def add_transformers(draft: Draft) -> list[Regulator]:
    """Returns those whose tap changer has an enabled control."""
    regulators, vector_groups = list[Regulator](), list[tuple[Row, list[Winding]]]()
    for item in in_label_order(draft, "PowerTransformer"):
        windings = windings_of(draft, item)
        row = draft.add("trafo" if len(windings) == 2 else "trafo3w", item, _about(draft, item, windings))
        if not sum(abs(winding.z_per_mva) for winding in windings):
            for winding in windings:
                winding.z_per_mva = solvable(draft, item, 0j, kv=1.0)
        movable = _fit_tap_changers(draft, row, windings)
        _rate(draft, row, windings)
        row.cells |= _electrical(draft, item, windings)
        if movable and movable[1].needs_table:
            _tabulate(draft, row, windings, *movable)
        if movable and is_regulating(draft.model, movable[1].item):
            regulators.append(Regulator(row, movable[1], {winding.side: winding.bus for winding in windings}))
        terminals = [winding.terminal for winding in windings]
        live = connect(draft, row, terminals, draws_when_open=bool(row.cells["i0_percent"]))
        joined = [winding for winding in windings if winding.terminal in live]
        for winding in joined[1:]:
            draft.links.append(Link(joined[0].bus, winding.bus, False, winding.clock_degree - joined[0].clock_degree))
        vector_groups.append((row, windings))
    _shift_phases(draft, vector_groups)
    return regulators


def lags_degree(draft: Draft) -> dict[int, float]:
    """By bus: how far the vector groups make it lag the first bus of its island."""
    graph, lags = nx.DiGraph(), dict[int, float]()
    graph.add_nodes_from(draft.buses)
    for link in draft.links:
        graph.add_edge(link.first, link.second, shift=link.shift_degree)
        graph.add_edge(link.second, link.first, shift=-link.shift_degree)
    for start in graph:
        if start not in lags:
            lags[start] = 0.0
            for near, far in nx.bfs_edges(graph, start):
                lags[far] = lags[near] + graph[near][far]["shift"]
    return lags


def _shift_phases(draft: Draft, transformers: list[tuple[Row, list[Winding]]]) -> None:
    """Clock numbers are short-circuit data, which a set may give for only some of the transformers in a mesh."""
    fit = True
    if any(link.shift_degree for link in draft.links):
        lags = lags_degree(draft)
        fit = not any((lags[link.second] - lags[link.first] - link.shift_degree) % 360 for link in draft.links)
    if not fit:
        draft.links = [link._replace(shift_degree=0.0) for link in draft.links]
    for row, (high, *others) in transformers:
        for winding in others:
            clock_degree = (winding.clock_degree - high.clock_degree) % 360
            if clock_degree and not fit:
                draft.remark(row.item, "the vector groups around a closed loop do not fit, so none shifts the phase")
            column = "shift_degree" if row.table == "trafo" else f"shift_{winding.side}_degree"
            row.cells[column] = clock_degree * fit + high.turn_degree - winding.turn_degree


def _fit_tap_changers(draft: Draft, row: Row, windings: list[Winding]) -> tuple[Winding, TapChanger] | None:
    """The one that regulates the voltage gets the columns tap_*, and is returned. Another may get tap2_*."""
    model, changers = draft.model, list[tuple[Winding, TapChanger]]()
    for winding in windings:
        own = winding.z_per_mva.imag or len(windings) == 3
        x_ohm = (winding.z_per_mva if own else sum(other.z_per_mva for other in windings)).imag * winding.kv**2
        for item in model.referring(winding.end, "TransformerEnd"):
            if item.kind in TAP_CHANGERS:
                changers.append((winding, tap_changer(draft, item, x_ohm)))
                if item.kind == "RatioTapChanger" and abs(item.positive("neutralU") / winding.kv - 1) > _SAME_VOLTAGE:
                    draft.remark(item, "its neutralU differs from its winding's ratedU, which is used")
    changers.sort(key=lambda pair: (pair[1].item.kind != "RatioTapChanger", not is_regulating(model, pair[1].item)))
    free = ["", "2"] if row.table == "trafo" else [""]
    for winding, changer in changers:
        is_first = free[:1] == [""]
        if not is_first and is_regulating(model, changer.item):
            draft.remark(changer.item, "its control is left out, as only one tap changer of a transformer can have one")
        step = changer.steps[changer.position]
        winding.y_mva = complex(winding.y_mva.real * step.g, winding.y_mva.imag * step.b)
        if is_first or (free and not changer.needs_table):
            number = free.pop(0)
            row.cells |= {f"tap{number}_{name}": value for name, value in changer.cells.items()}
            row.cells |= {f"tapchanger{number}_class": changer.item.kind, f"tapchanger{number}_id": changer.item.id}
            row.cells[f"tap{number}_side"] = winding.side
        else:
            draft.remark(changer.item, "pandapower has no columns left for it, so its present step is built in")
            winding.kv, winding.turn_degree = winding.kv * step.ratio, winding.turn_degree + step.angle_degree
            for other, z_per_mva in zip(windings, scaled(windings, winding, step), strict=True):
                other.z_per_mva = z_per_mva
    row.cells["oltc"] = bool(changers) and changers[0][1].item.flag("ltcFlag")
    return changers[0] if changers else None


def _tabulate(draft: Draft, row: Row, windings: list[Winding], tapped: Winding, changer: TapChanger) -> None:
    points = draft.characteristics["trafo_characteristic_table"]
    number = points[-1]["id_characteristic"] + 1 if points else 0
    row.cells |= {"tap_dependency_table": True, "id_characteristic_table": number}
    for position, step in changer.steps.items():
        point = {"id_characteristic": number, "step": position, "voltage_ratio": step.ratio}
        point |= {"angle_deg": step.angle_degree}
        points.append(point | short_circuit_voltages(windings, scaled(windings, tapped, step)))


def _rate(draft: Draft, row: Row, windings: list[Winding]) -> None:
    """An operational limit goes before the rated power: as `df`, or for three windings as the winding's power."""
    limits_mva = [math.sqrt(3) * winding.kv * rated_ka(draft, row.item, winding.terminal) for winding in windings]
    rated_mva = [winding.end.positive("ratedS") for winding in windings]
    if row.table == "trafo":
        rating, limit = rated_mva[0] if rated_mva[0] > 0 else rated_mva[1], lowest(*limits_mva)
        windings[0].mva = windings[1].mva = next(mva for mva in (rating, limit, _BASE_MVA) if mva > 0)
        row.cells |= {"sn_mva": windings[0].mva, "df": (limit if limit > 0 else rating) / windings[0].mva}
        return
    known = [mva for mva in (*rated_mva, *limits_mva) if mva > 0]
    for winding, rating, limit in zip(windings, rated_mva, limits_mva, strict=True):
        winding.mva = rating if math.isnan(limit) or abs(limit / rating - 1) < _SAME_RATING else limit
        if math.isnan(winding.mva):
            draft.remark(winding.end, "the rating is unknown, so its loading is unchecked")
            winding.mva = max(known, default=_BASE_MVA)
        row.cells[f"sn_{winding.side}_mva"] = winding.mva
    if not known:
        row.cells["max_loading_percent"] = math.inf


def _electrical(draft: Draft, item: CimObject, windings: list[Winding]) -> Cells:
    y_mva = sum(winding.y_mva for winding in windings)
    if y_mva.real < 0 or y_mva.imag > 0:
        draft.remark(item, "g is negative or b is positive, and is read with the sign of a magnetising current")
    cells = {"pfe_kw": 1e3 * abs(y_mva.real), "i0_percent": 100 * abs(y_mva) / windings[0].mva, "parallel": 1}
    cells |= {f"vn_{winding.side}_kv": winding.kv for winding in windings}
    cells |= short_circuit_voltages(windings, [winding.z0_per_mva for winding in windings], "0")
    return cells | short_circuit_voltages(windings, [winding.z_per_mva for winding in windings])


def _about(draft: Draft, item: CimObject, windings: list[Winding]) -> Cells:
    high, *others = (winding.end.values.get("connectionKind", "") for winding in windings)
    cells: Cells = {"vector_group": high.upper() + "".join(others).lower() or None}
    cells["power_station_unit"] = item.flag("isPartOfGeneratorUnit")
    for winding in windings:
        own: Cells = {"terminal": winding.terminal.id, "PowerTransformerEnd_id": winding.end.id}
        limits = [
            limit for limit in flow_limits(draft.model, item, winding.terminal) if limit.item.kind == "CurrentLimit"
        ]
        if limit := min(limits, key=lambda limit: (not limit.is_permanent, limit.value), default=None):
            own |= {"CurrentLimit.value": limit.value, "OperationalLimitType.limitType": limit.kind}
            own["OperationalLimitType.acceptableDuration"] = limit.duration_s
        cells |= {f"{name}_{winding.side}": value for name, value in own.items()} | {f"{winding.side}_bus": winding.bus}
    return cells
