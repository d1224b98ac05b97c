"""Each planning option, and each pair of them, against the enumeration of a small grid in pandapower."""

import copy
import itertools
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import reconfig
from tests.expected.store import stored
from tests.grids import line_graph, loss_kw, radial_states, random_grid, replay
from tests.slow import slow_after

SEEDS = range(4)
OPTIONS = (
    "vmin",
    "vmax",
    "max_loading",
    "lock",
    "switchable",
    "max_operations",
    "operation_cost_kw",
    "outage",
    "profiles",
)
PAIRS = list(itertools.combinations_with_replacement(OPTIONS, 2))
QUICK_PAIRS = list(itertools.pairwise(OPTIONS))
HOURS = [1, 3]
FIGURES = ["loss_kw", "vmin", "vmax", "loading"]


def grid(seed):
    """One large generator lets the upper voltage limit bind."""
    net = random_grid(seed)
    net.load.loc[net.load.index[-1], "p_mw"] = -5.0
    return net


def steps(seed):
    p_mw = grid(seed).load.p_mw.to_numpy()
    return pd.DataFrame(p_mw * np.random.default_rng(seed).uniform(0.2, 1.6, (len(HOURS), len(p_mw))))


def figures(net, loads_mw, hours):
    net, rows = copy.deepcopy(net), []
    for p_mw in loads_mw:
        net.load["p_mw"] = p_mw
        rows.append(
            (loss_kw(net), net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max(), net.res_line.loading_percent.max())
        )
    loss, lowest, highest, loading = np.transpose(rows)
    return np.average(loss, weights=hours), lowest.min(), highest.max(), loading.max()


def loads_of(seed, profiles):
    """The grid, its loads in each step, and the hours of each."""
    net = grid(seed)
    return (net, steps(seed).to_numpy(), HOURS) if profiles else (net, [net.load.p_mw], [1])


@stored(lambda: itertools.starmap(loads_of, itertools.product(SEEDS, [False, True])))
def radial_figures(net, loads_mw, hours):
    rows = [
        (*figures(state, loads_mw, hours), *(state.line.in_service != net.line.in_service).astype(int))
        for state, _ in radial_states(net)
    ]
    return pd.DataFrame(rows, columns=[*FIGURES, *(f"changes_{line}" for line in net.line.index)])


@cache
def enumerated(seed, profiles):
    """The figures of each radial state, and which lines it changes."""
    states = radial_figures(*loads_of(seed, profiles))
    return states[FIGURES], states.drop(columns=FIGURES).to_numpy(dtype=bool)


@cache
def choices(seed, profiles):
    """For each option, a value that rules out the best state if any can, and the states that it allows."""
    (states, changed), found = enumerated(seed, profiles), grid(seed).line.in_service.to_numpy()
    best = states.loss_kw.argmin()

    def tighter(values):
        below = np.unique(values[values < values[best] - 1e-5])
        return (below[len(below) // 2] if len(below) else values[best]) + 1e-6

    moved = np.flatnonzero(changed[best] if changed[best].any() else ~found)
    failed = int(np.flatnonzero(found & changed.any(axis=0) & ~np.isin(np.arange(len(found)), moved))[0])
    vmin, vmax, loading = -tighter(-states.vmin), tighter(states.vmax), tighter(states.loading)
    free = [line for line in range(len(found)) if line != moved[0]]
    return {
        "vmin": (vmin, states.vmin >= vmin),
        "vmax": (vmax, states.vmax <= vmax),
        "max_loading": (loading, states.loading <= loading),
        "lock": ({"line": [moved[-1]]}, ~changed[:, moved[-1]]),
        "switchable": ({"line": free}, ~changed[:, moved[0]]),
        "max_operations": (3, changed.sum(axis=1) <= 3),
        "operation_cost_kw": (0.05 * states.loss_kw[best], np.ones(len(states), dtype=bool)),
        "outage": ({"line": [failed]}, changed[:, failed]),
        "profiles": ({("load", "p_mw"): steps(seed)}, np.ones(len(states), dtype=bool)),
    }


@pytest.mark.parametrize(
    ("seed", "names"),
    [
        pytest.param(seed, names, marks=[] if names in QUICK_PAIRS else pytest.mark.slow)
        for seed, names in zip(itertools.cycle(SEEDS), PAIRS)
    ],
    ids=str,
)
def test_the_best_allowed_state_is_found(seed, names, proving):
    net, profiles = grid(seed), "profiles" in names
    (states, changed), cases = enumerated(seed, profiles), choices(seed, profiles)
    options = {name: cases[name][0] for name in names} | ({"hours": HOURS} if profiles else {})
    allowed = np.all([cases[name][1] for name in names], axis=0)
    result = reconfig.reconfigure(net, **options)
    assert result.ok == allowed.any()
    assert len(result.switching) <= options.get("max_operations", np.inf)
    if result.ok:
        price_kw = options.get("operation_cost_kw", 0)
        least_kw = (states.loss_kw + price_kw * changed.sum(axis=1))[allowed].min()
        assert result.loss_kw_after + price_kw * len(result.switching) == pytest.approx(least_kw, rel=1e-6)
    if proving:
        replay(net, result)


def heavy_outage(seed):
    """A grid, and the head of its heaviest feeder."""
    net = random_grid(seed, buses=8, scale=2.0)
    net.load["p_mw"] = net.load.p_mw.abs()
    loss_kw(net)
    return net, int(net.res_line.i_ka.idxmax())


@stored(lambda: map(heavy_outage, SEEDS))
def after_outage(net, failed):
    """Every loop-free state that keeps the other load: its dark load and extremes."""
    rows = {}

    def live(closed):
        graph = line_graph(net, closed)
        graph.add_edges_from(("root", bus) for bus in net.ext_grid.bus)
        return graph.subgraph(nx.node_connected_component(graph, "root"))

    kept, state = set(live(net.line.in_service & (net.line.index != failed))), copy.deepcopy(net)
    for closed in map(np.array, itertools.product([False, True], repeat=len(net.line))):
        if not closed[failed] and nx.is_tree(part := live(closed)) and kept <= set(part):
            state.line["in_service"] = closed
            if (lines := tuple(closed & net.line.from_bus.isin(part))) not in rows:
                dark_mw = net.load.p_mw[~net.load.bus.isin(part)].sum()
                rows[lines] = dark_mw, *figures(state, [net.load.p_mw], [1])
    return pd.DataFrame(rows.values(), columns=["dark_mw", *FIGURES])


@pytest.mark.parametrize("share", [0.3, 0.7])
@pytest.mark.parametrize("seed", slow_after(1, SEEDS))
def test_restoration_leaves_the_least_load_dark(seed, share, proving):
    net, failed = heavy_outage(seed)
    states = after_outage(net, failed)
    vmin = states.vmin.quantile(share) - 1e-6
    result = reconfig.reconfigure(net, outage={"line": [failed]}, vmin=vmin)
    assert result.violations.empty
    assert result.interrupted_mw == pytest.approx(states.dark_mw.max())
    assert result.after.unsupplied_mw == pytest.approx(states.dark_mw[states.vmin >= vmin].min())
    replay(net, result)
