"""Remote switches in the figures of a run, and their placing, against playing through every fault."""

from itertools import combinations

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import reconfig
from reconfig.search.placement import search
from tests.awkward import BUSBARS, switch_states
from tests.expected.store import stored
from tests.slow import slow_after
from tests.studies.faults import SWITCHING_HOURS, ens_mwh, switchgear_grid

SEEDS = range(9)
COUNT = 3
TIMES = {"switching_hours": SWITCHING_HOURS}


def with_remote(net, seed):
    net.switch["remote"] = np.random.default_rng(seed).random(len(net.switch)) < 0.5
    return net.switch.index[net.switch.remote]


@pytest.mark.parametrize("seed", slow_after(3, SEEDS))
def test_remote_switches_enter_the_figures_of_a_run(seed):
    remote = with_remote(net := switchgear_grid(seed), seed)
    result = reconfig.reconfigure(net, effort="fast", remote_hours=0.2, **TIMES)
    assert result.before.ens_mwh == pytest.approx(ens_mwh(net, remote, remote_hours=0.2))
    assert result.after.ens_mwh == pytest.approx(ens_mwh(result.net, remote, remote_hours=0.2))
    assert result.loads.ens_mwh_after.sum() == pytest.approx(result.after.ens_mwh)


@stored(lambda: [(seed,) for seed in range(1, 7)])
def least_with_remote(seed):
    remote = with_remote(net := switchgear_grid(seed, 6), seed)
    return pd.DataFrame({"ens_mwh": [min(ens_mwh(state, remote) for state in switch_states(net))]})


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_most_reliable_state_uses_the_remote_switches(seed):
    with_remote(net := switchgear_grid(seed, 6), seed)
    result = reconfig.reconfigure(net, objective="reliability", **TIMES)
    assert result.after.ens_mwh == pytest.approx(least_with_remote(seed).ens_mwh[0])


def free_ends(net):
    taken = set(zip(net.switch.element, net.switch.bus, strict=True))
    ends = [(line, bus) for line, *buses in net.line[["from_bus", "to_bus"]].itertuples() for bus in buses]
    return [end for end in ends if end not in taken and end[1] not in BUSBARS]


@stored(lambda: [(seed,) for seed in SEEDS])
def least_by_count(seed):
    net = switchgear_grid(seed)
    return pd.DataFrame(
        {
            kind: [min(ens_mwh(net, **{kind: own}) for own in combinations(sites, count)) for count in range(COUNT + 1)]
            for kind, sites in (("remote", net.switch.index), ("new", free_ends(net)))
        }
    )


@pytest.mark.parametrize("kind", ["remote", "new"])
@pytest.mark.parametrize("seed", slow_after(3, SEEDS))
def test_each_count_has_the_best_choice_of_all(seed, kind, monkeypatch):
    if seed % 2:  # Too few for every choice to be tried.
        monkeypatch.setitem(search._ROUNDS, "normal", 60)
    found = reconfig.place_switches(net := switchgear_grid(seed), COUNT, kind=kind, **TIMES)
    best = least_by_count(seed)[kind]
    assert found.curve.ens_mwh.tolist() == pytest.approx(best[: len(found.curve)].tolist())
    chosen = found.switches["index"] if kind == "remote" else found.switches[["index", "bus"]].to_numpy().tolist()
    assert found.ens_mwh_after == pytest.approx(best[COUNT]) == ens_mwh(net, **{kind: chosen})
    assert (found.result.before.ens_mwh, found.result.after.ens_mwh) == (found.ens_mwh_before, found.ens_mwh_after)
    assert found.result.feeders.ens_mwh_after.sum() == pytest.approx(found.ens_mwh_after)


def test_only_candidates_are_chosen_and_remote_ones_are_not_bought_again():
    remote = with_remote(net := switchgear_grid(1), 1)
    offered = net.switch.index[::2]
    found = reconfig.place_switches(net, 99, candidates={"switch": offered}, **TIMES)
    assert set(found.switches["index"]) <= set(offered) - set(remote)
    assert found.ens_mwh_before == pytest.approx(ens_mwh(net, remote))
    assert found.ens_mwh_after == pytest.approx(ens_mwh(net, remote.union(offered)))
    assert "candidates" in found._repr_html_()


def test_lines_of_a_grid_without_switches_get_remote_control():
    net = switchgear_grid(1)
    net.line.loc[net.switch.element[~net.switch.closed], "in_service"] = False
    net.switch = net.switch.iloc[:0]
    found = reconfig.place_switches(net, 2)
    net.line["remote"] = net.line.index.isin(found.switches["index"])
    assert reconfig.evaluate(net).before.ens_mwh == pytest.approx(found.ens_mwh_after)
    assert found.ens_mwh_after < found.ens_mwh_before
    assert "No candidate is left" in reconfig.place_switches(net, 2, kind="new")._repr_html_()


def test_a_three_phase_run_places_the_same_switches():
    net = switchgear_grid(1)
    net.line[["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]] = 0.9, 0.8, 100
    net.ext_grid[["s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"]] = 2000, 0.1, 1, 0.1
    zero = {"vk0_percent": 12, "vkr0_percent": 0.3, "mag0_percent": 100, "mag0_rx": 0, "si0_hv_partial": 0.9}
    net.trafo = net.trafo.assign(vector_group="Dyn", **zero)
    found = reconfig.place_switches(net, COUNT, three_phase=True, **TIMES)
    assert found.ens_mwh_after == pytest.approx(least_by_count(1).remote[COUNT])
    looped = reconfig.evaluate(net, three_phase=True, close={"line": [9]})
    assert "adds 1 closed loop" in looped.to_dict()["decision"]["worse"][0]


def test_a_count_of_zero_places_none():
    found = reconfig.place_switches(net := switchgear_grid(2), 0, **TIMES)
    assert found.switches.empty
    assert found.ens_mwh_after == found.ens_mwh_before == pytest.approx(ens_mwh(net))


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (-1, {}, "count is -1"),
        (1.5, {}, "whole number"),
        (1, {"kind": "fuse"}, "remote, new"),
        (1, {"candidates": {"switch": [999]}}, "switch 999"),
        (1, {"kind": "new", "candidates": {"switch": [0]}}, "choose from line"),
        (1, {"outage": {"line": [0]}}, "outage .* cannot apply"),
    ],
)
def test_bad_input_is_named(count, options, words):
    with pytest.raises(reconfig.InputError, match=words):
        reconfig.place_switches(switchgear_grid(1), count, **options)


def test_the_column_remote_may_have_blanks_but_no_other_words():
    net = switchgear_grid(1)
    net.switch["remote"] = True
    pp.create_switch(net, *free_ends(net)[0][::-1], "l")
    net.switch["remote"] = net.switch.remote.astype(object).where(net.switch.index != 1, None)
    marked = net.switch.index[net.switch.remote.eq(True)]
    assert reconfig.evaluate(net, **TIMES).before.ens_mwh == pytest.approx(ens_mwh(net, marked))
    net.switch.loc[2, "remote"] = "soon"
    with pytest.raises(reconfig.InputError, match="switch, row 2: remote"):
        reconfig.reconfigure(net)
