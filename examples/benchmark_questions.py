"""The time of the studies on MV Oberrhein, each in default calls of `reconfigure` in the same run."""

import copy
import itertools
import json
import statistics
import timeit
import warnings

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn

import reconfig

KM_PER_DEGREE, DETOUR = 111.2, 1.3


def seconds(call, repeats=3):
    """After one call that loads the kernels."""
    call()
    return statistics.median(timeit.repeat(call, number=1, repeat=repeats))


def with_candidates(net, count, most_km=1.0, least_lines_apart=8):
    """A copy with open cables between buses that are near on the map and far apart in the grid, and their indices."""
    net, graph = copy.deepcopy(net), nx.Graph(net.line[["from_bus", "to_bus"]].to_numpy().tolist())
    east, north = np.array([json.loads(point)["coordinates"] for point in net.bus.geo]).T
    km = dict(zip(net.bus.index, KM_PER_DEGREE * (east * np.cos(np.radians(north)) + 1j * north), strict=True))
    apart = dict(nx.all_pairs_shortest_path_length(graph))
    pairs = [
        (a, b)
        for a, b in itertools.combinations(sorted(graph), 2)
        if abs(km[a] - km[b]) <= most_km and apart[a][b] >= least_lines_apart
    ]
    lines = []
    for a, b in np.random.default_rng(0).choice(pairs, count, replace=False).tolist():
        lines.append(pp.create_line(net, a, b, DETOUR * abs(km[a] - km[b]), "NA2XS2Y 1x185 RM/25 12/20 kV"))
        pp.create_switches(net, [a, b], lines[-1:] * 2, "l", closed=False)
    return net, lines


warnings.simplefilter("ignore")
net = pn.mv_oberrhein()
planned, candidates = with_candidates(net, 30)
sunny = copy.deepcopy(net)
sunny.sgen["scaling"], sunny.trafo["tap_pos"] = 0.8, -1
hosting = {"cases": [{"load": 1, "generation": 0}, {"load": 0.1, "generation": 1}], "vmin": 0.9, "vmax": 1.06}
studies = {
    "evaluate": lambda: reconfig.evaluate(net, open={"switch": [271]}, close={"switch": [48]}),
    "hosting_capacity": lambda: reconfig.hosting_capacity(sunny, **hosting),
    "ten remote switches": lambda: reconfig.place_switches(net, 10),
    "three ties of thirty": lambda: reconfig.choose_ties(planned, 3, candidates={"line": candidates}),
}
for name, study in studies.items():
    default_s = seconds(lambda: reconfig.reconfigure(net), 5)
    print(f"{name}: {seconds(study) / default_s:.1f} default calls of {default_s:.2f} s; {study()}")
found = studies["hosting_capacity"]()
print(f"its buses: {timeit.timeit(lambda: found.buses, number=1) / default_s:.1f} default calls")
