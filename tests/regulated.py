"""Small grids whose taps regulate, and every radial state of theirs under pandapower's own controllers."""

import copy
import itertools
from functools import cache

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from tests.expected.store import stored
from tests.grids import empty

SEEDS = range(12)
LIMITS = {"vmin": 0.95, "vmax": 1.06}
FIELD = range(3, 9)


def regulated_grid(seed):
    return copy.deepcopy(_regulated_grid(seed))


@cache
def _regulated_grid(seed):
    """Two substations, six customers, two ties, and regulators on the lines that may face either way.

    The seed picks the kind of each substation, regulator and controller, and adds generation or a load that follows
    the voltage.
    """
    rng, net = np.random.default_rng(seed), empty()
    pp.create_buses(net, 9, [110] + [20] * 8)
    pp.create_ext_grid(net, 0, rng.uniform(0.98, 1.04))
    [_single, _parallel, _three_windings][seed % 3](net, rng)
    [_tapped_low, _with_table, _turning, _continuous][seed % 4](net, rng)
    tree = [(1, 3), (3, 4), (int(rng.choice([3, 4])), 5), (2, 6), (6, 7), (int(rng.choice([6, 7])), 8)]
    first, second = np.transpose([*tree, (5, 8), (4, int(rng.choice([6, 7])))])
    closed = np.arange(8) < len(tree)
    pp.create_lines_from_parameters(net, first, second, rng.uniform(2, 9, 8), 0.4, 0.3, 200, 0.4, in_service=closed)
    p_mw = rng.uniform(0.2, 2.2, len(FIELD))
    pp.create_loads(net, FIELD, p_mw, p_mw * rng.uniform(0, 0.5, len(FIELD)))
    for line in rng.choice(8, rng.integers(1, 4), replace=False).tolist():
        add_regulator(net, line, rng)
    if (extra := rng.integers(4)) == 0:
        pp.create_sgen(net, int(rng.choice(FIELD)), rng.uniform(3, 8))
    elif extra == 1:
        net.load.loc[rng.integers(len(FIELD)), ["const_z_p_percent", "const_i_q_percent"]] = 60, 40
    elif extra == 2:
        pp.create_gen(net, int(rng.choice([5, 8])), rng.uniform(0.5, 3), rng.uniform(1.0, 1.01))
    return net


def _band(rng, width):
    return (low := rng.uniform(0.99, 1.025)), low + width


def _transformer(net, rng, bus, **columns):
    index = pp.create_transformer(net, 0, bus, "25 MVA 110/20 kV", tap_pos=int(rng.integers(-3, 4)))
    for column, value in columns.items():
        net.trafo.loc[index, column] = value
    return int(index)


def _single(net, rng):
    DiscreteTapControl.from_tap_step_percent(net, _transformer(net, rng, 1), rng.uniform(1.0, 1.03), tol=0.003)


def _parallel(net, rng):
    DiscreteTapControl(net, [_transformer(net, rng, 1), _transformer(net, rng, 1)], *_band(rng, 0.02))


def _three_windings(net, rng):
    low, side = pp.create_bus(net, 10.0), str(rng.choice(["hv", "mv"]))
    index = pp.create_transformer3w(net, 0, 1, low, "63/25/38 MVA 110/20/10 kV", tap_pos=int(rng.integers(-2, 3)))
    net.trafo3w.loc[index, ["tap_side", "tap_step_degree", "tap_at_star_point"]] = side, 0.0, bool(rng.integers(2))
    pp.create_load(net, low, 9.0, 3.0)
    DiscreteTapControl(net, int(index), *_band(rng, 0.018), side="mv", element="trafo3w")


def _tapped_low(net, rng):
    DiscreteTapControl(net, _transformer(net, rng, 2, tap_side="lv"), *_band(rng, 0.02), level=[-1, 1])


def _with_table(net, rng):
    index, steps = _transformer(net, rng, 2, tap_dependency_table=True, id_characteristic_table=0), np.arange(-9, 10)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": steps, "voltage_ratio": 1 + 0.012 * steps + 2e-4 * steps**2, "angle_deg": 0.0}
    ).assign(vk_percent=11.2 + 0.2 * steps, vkr_percent=0.28 + 0.01 * steps)
    DiscreteTapControl(net, index, *_band(rng, 0.02))


def _turning(net, rng):
    index = _transformer(net, rng, 2, tap_changer_type="Symmetrical", tap_step_degree=float(rng.choice([30, 160])))
    DiscreteTapControl(net, index, *_band(rng, 0.02))


def _continuous(net, rng):
    index = _transformer(net, rng, 2, tap_side=str(rng.choice(["hv", "lv"])))
    ContinuousTapControl(net, index, rng.uniform(1.0, 1.04), check_tap_bounds=bool(rng.integers(2)))


def add_regulator(net, line, rng):
    """At either end of the line, facing along it or against it. It may be two in parallel, one of which turns."""
    end, kind = str(rng.choice(["from_bus", "to_bus"], p=[0.7, 0.3])), rng.integers(6)
    near, far = net.line.at[line, end], pp.create_bus(net, 20.0)
    net.line.loc[line, end] = far
    ends = (near, far) if (end == "from_bus") != (rng.random() < 0.15) else (far, near)
    taps = {"tap_neutral": 0, "tap_min": -8, "tap_max": 8, "tap_step_percent": 0.8, "tap_changer_type": "Ratio"}
    taps |= {"tap_side": str(rng.choice(["hv", "lv"])), "tap_pos": int(rng.integers(-2, 3))}
    indices = [
        int(pp.create_transformer_from_parameters(net, *ends, 15, 20, 20, 0.15, 3.0, 2.0, 0.1, **taps, **more))
        for more in ([{}, {"tap_step_degree": 10.0}] if kind == 0 else [{}])
    ]
    for index in indices:
        if kind == 1:
            ContinuousTapControl(net, index, rng.uniform(1.0, 1.04))
        else:
            DiscreteTapControl(net, index, *_band(rng, 0.007 if kind == 2 else 0.015), level=int(kind == 3))


def regulate(net):
    """The loss in kW once the controllers have settled; NaN if they do not."""
    try:
        pp.runpp(net, numba=False, run_control=True, max_iteration=30)
    except (ControllerNotConverged, pp.LoadflowNotConverged):
        return np.nan
    return 1e3 * sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w"))


def radial_states(net):
    """A copy of the grid in each."""
    for opened in itertools.combinations(net.line.index, (~net.line.in_service).sum()):
        closed = ~net.line.index.isin(opened)
        graph = nx.MultiGraph(net.line[closed][["from_bus", "to_bus"]].to_numpy().tolist())
        graph.add_edges_from({(0, 1), (0, 2), *zip(net.trafo.hv_bus, net.trafo.lv_bus, strict=True)})
        if len(graph) == len(net.bus) - len(net.trafo3w) and nx.is_tree(graph):
            state = copy.deepcopy(net)
            state.line["in_service"] = closed
            yield state


@stored(lambda: [(seed,) for seed in SEEDS])
def regulated_states(seed):
    """A row for each radial state. Its figures are NaN if the controllers do not settle."""
    net, rows = regulated_grid(seed), []
    for state in radial_states(net):
        kw, row = regulate(state), {"opened": " ".join(map(str, state.line.index[~state.line.in_service]))}
        row["operations"] = (state.line.in_service != net.line.in_service).sum()
        if not np.isnan(kw):
            loading = max(state[f"res_{table}"].loading_percent.max() for table in ("line", "trafo"))
            row |= {"loss_kw": kw, "lowest": state.res_bus.vm_pu.min(), "highest": state.res_bus.vm_pu.max()}
            row |= {"loading": loading}
        rows.append(row)
    return pd.DataFrame(rows, columns=["opened", "operations", "loss_kw", "lowest", "highest", "loading"])


def two_feeders(tap_pos=0, km=6.0):
    """One substation and a ring of four customers, open at line 4. With its tap at neutral no state holds 0.97 pu."""
    net = empty()
    pp.create_buses(net, 6, [110] + [20] * 5)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=tap_pos)
    closed = [True] * 4 + [False]
    pp.create_lines_from_parameters(net, [1, 2, 3, 1, 4], [2, 3, 4, 5, 5], km, 0.3, 0.3, 10, 0.4, in_service=closed)
    pp.create_loads(net, [2, 3, 4, 5], [1.5, 2.0, 1.8, 1.0], [0.9, 1.0, 0.9, 0.4])
    return net


def settings_grid(seed):
    """Two capacitor banks, and a tap changer of five positions that may be two in parallel."""
    rng, net = np.random.default_rng(seed), two_feeders()
    if seed % 2:
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=0)
    net.trafo[["tap_min", "tap_max"]] = -3, 1
    net.line["length_km"], net.load["scaling"] = rng.uniform(2, 8, 5), rng.uniform(0.3, 1.2, 4)
    for bus in rng.choice([2, 3, 4, 5], 2, replace=False).tolist():
        pp.create_shunt(net, bus, -rng.uniform(0.4, 1.2), step=int(rng.integers(2)), max_step=2, vn_kv=21.0)
    return net


SETTINGS_SEEDS = range(4)


@stored(lambda: [(seed,) for seed in SETTINGS_SEEDS])
def all_settings(seed):
    """A row for each open line, tap position and pair of steps."""
    net, rows = settings_grid(seed), []
    for opened, tap, *steps in itertools.product(net.line.index, range(-3, 2), range(3), range(3)):
        net.line["in_service"], net.trafo["tap_pos"], net.shunt["step"] = net.line.index != opened, tap, steps
        kw, vm_pu = regulate(net), net.res_bus.vm_pu
        rows.append({"opened": opened, "tap": tap, "loss_kw": kw, "lowest": vm_pu.min(), "highest": vm_pu.max()})
    return pd.DataFrame(rows)
