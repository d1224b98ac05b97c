"""Seeded grids with awkward switchgear, and their energy not supplied from playing through every fault."""

import numpy as np
import pandapower as pp

from tests.awkward import BUSBARS, joined_to, wiring
from tests.grids import empty

SWITCHING_HOURS = 1.5


def switchgear_grid(seed, field_buses=9):
    """Two substations, random trees and three ties, which may lie within one feeder and be open at both ends.

    Lines have a switch at either end, both or neither, and some are breakers. Every third grid has a closed loop.
    """
    rng, net = np.random.default_rng(seed), empty()
    pp.create_buses(net, 3 + field_buses, [110] + [20] * (2 + field_buses))
    pp.create_ext_grid(net, 0)
    pp.create_transformers(net, [0, 0], BUSBARS, "25 MVA 110/20 kV")
    field = range(3, 3 + field_buses)
    pairs = [(bus - 2 if bus < 5 else int(rng.integers(max(bus - 3, 3), bus)), bus) for bus in field]
    while len(pairs) < field_buses + 3:
        if (tie := tuple(sorted(rng.choice(field, 2, replace=False).tolist()))) not in pairs:
            pairs.append(tie)
    rates = {"failure_rate_per_km": rng.uniform(0.02, 0.2, len(pairs)), "repair_hours": rng.uniform(2, 9, len(pairs))}
    km = rng.uniform(0.5, 4, len(pairs))
    pp.create_lines_from_parameters(net, *zip(*pairs, strict=True), km, 0.3, 0.2, 200, 0.4, **rates)
    rows = []
    for line, ends in enumerate(pairs):
        is_tie = line >= field_buses + (seed % 3 == 0)
        sides = [[0], [1], [0, 1], []][rng.integers(3 if is_tie else 4)]
        for side in sides:
            closed = not is_tie or (side != sides[0] and rng.random() < 0.5)
            rows.append((ends[side], line, closed, rng.choice(["LBS", "LBS", "LBS", "CB"])))
    buses, lines, closed, types = map(list, zip(*rows, strict=True))
    pp.create_switches(net, buses, lines, "l", closed=closed, type=types)
    pp.create_loads(net, field, rng.uniform(0, 0.8, field_buses) * (rng.random(field_buses) < 0.9))
    return net


def ens_mwh(net, remote=(), new=(), remote_hours=0.05):
    """`remote` are switches, and `new` the line and bus of further ones. The heads of the feeders are remote."""
    graph, switch = wiring(net), net.switch
    for a, b, edge in graph.edges(data=True):
        edge["remote"] = a in BUSBARS or b in BUSBARS
    for label in remote:
        graph[switch.bus[label]][f"line {switch.element[label]}"]["remote"] = True
    for line, bus in new:
        graph[bus][f"line {line}"]["opens"] = True
    live, load_mw, total = joined_to(graph, "root", lambda edge: edge["closed"]), net.load.set_index("bus").p_mw, 0.0
    for line in net.line.itertuples():
        if (fault := f"line {line.Index}") in live:
            tripped = joined_to(graph, fault, lambda edge: edge["closed"] and not edge["clears"])
            hours = dict.fromkeys(
                live - joined_to(graph, "root", lambda edge: edge["closed"], tripped), line.repair_hours
            )
            for tool, time in (("opens", SWITCHING_HOURS), ("remote", remote_hours)):
                zone = joined_to(graph, fault, lambda edge, tool=tool: edge["closed"] and not edge[tool])
                back = joined_to(graph, "root", lambda edge, tool=tool: edge["closed"] or edge[tool], zone)
                hours |= dict.fromkeys(back & hours.keys(), time)
            total += (
                line.failure_rate_per_km * line.length_km * sum(load_mw.get(bus, 0) * h for bus, h in hours.items())
            )
    return total
