"""Every objective and limit against all switch states, on grids with awkward equipment."""

import numpy as np
import pytest

import reconfig
from tests.awkward import SEEDS, allowed_states, awkward_grid, least_fault_ka, simulated_interruptions
from tests.slow import slow_after

NEAR = 1e-4
EQUIPMENTS = 3
"""So many seeds show each kind of equipment once."""
CHEAPEST = 1
"""The seed whose search ends soonest."""

each_grid = pytest.mark.parametrize("seed", slow_after(EQUIPMENTS, SEEDS))
each_grid_both_ways = pytest.mark.parametrize(
    ("seed", "proving"),
    [
        *(pytest.param(seed, "proof", marks=[] if seed < EQUIPMENTS else pytest.mark.slow) for seed in SEEDS),
        *(pytest.param(seed, "heuristic", marks=[] if seed == CHEAPEST else pytest.mark.slow) for seed in SEEDS),
    ],
    indirect=["proving"],
)


@each_grid
def test_the_least_loss_is_found(seed, proving):
    result = reconfig.reconfigure(awkward_grid(seed))
    assert result.loss_kw_after == pytest.approx(allowed_states(seed).loss_kw.min(), rel=NEAR)
    assert (result.status == "optimal") == proving


@each_grid_both_ways
def test_a_budget_is_spent_best(seed, proving):
    states, result = allowed_states(seed), reconfig.reconfigure(awkward_grid(seed), max_operations=2)
    assert result.loss_kw_after == pytest.approx(states.loss_kw[states.operations <= 2].min(), rel=NEAR)


@each_grid
def test_each_load_is_interrupted_as_in_a_simulation(seed):
    result = reconfig.reconfigure(net := awkward_grid(seed))
    assert "where data is missing: 1 h to switch." in " ".join(result.notes)
    for state, name in ((net, "before"), (result.net, "after")):
        rate, hours = simulated_interruptions(state)
        assert result.loads[[f"saifi_{name}", f"saidi_{name}"]].to_numpy() == pytest.approx(
            np.column_stack([rate, hours])
        )
        assert result.feeders[f"ens_mwh_{name}"].sum() == pytest.approx(hours @ net.load.p_mw)
        assert getattr(result, name).saifi == pytest.approx(np.average(rate, weights=net.load.customers))


@pytest.mark.parametrize("index", ["saifi", "saidi"])
@each_grid_both_ways
def test_a_limit_on_interruptions_gives_the_best_state_within_it(seed, index, proving):
    states = allowed_states(seed)
    most = (states[index].min() + states[index][states.loss_kw.idxmin()]) / 2 + 1e-9
    result = reconfig.reconfigure(awkward_grid(seed), **{f"max_{index}": most})
    assert result.ok
    assert result.loss_kw_after == pytest.approx(states.loss_kw[states[index] <= most].min(), rel=NEAR)


@each_grid_both_ways
def test_a_limit_that_no_state_meets_gives_the_nearest(seed, proving):
    result = reconfig.reconfigure(awkward_grid(seed), max_saifi=1e-3)
    assert (result.status, result.violations.quantity.tolist()) == ("limits_broken", ["saifi"])
    assert result.after.saifi == pytest.approx(allowed_states(seed).saifi.min())


@pytest.mark.parametrize(
    ("objective", "column", "figure"),
    [("reliability", "ens_mwh", "ens_mwh"), ("loading", "loading", "max_loading_percent")],
)
@each_grid_both_ways
def test_another_objective_ranks_before_the_loss(seed, objective, column, figure, proving):
    states, result = allowed_states(seed), reconfig.reconfigure(awkward_grid(seed), objective=objective)
    assert getattr(result.after, figure) == pytest.approx(states[column].min(), rel=NEAR)
    equals = states[states[column] <= getattr(result.after, figure) * (1 + 1e-9)]
    assert result.loss_kw_after == pytest.approx(equals.loss_kw.min(), rel=NEAR)


@each_grid
def test_a_share_of_the_saving_takes_the_fewest_operations(seed):
    states, result = allowed_states(seed), reconfig.reconfigure(awkward_grid(seed), saving_share=0.6)
    enough = result.loss_kw_before - states.loss_kw >= 0.6 * (result.loss_kw_before - states.loss_kw.min())
    assert len(result.switching) == states.operations[enough].min()


@each_grid
def test_the_trade_off_is_the_whole_front(seed):
    states, plans = allowed_states(seed).sort_values("loss_kw"), reconfig.trade_off(awkward_grid(seed), plans=20)
    front = states[states.saifi < states.saifi.cummin().shift(fill_value=np.inf) * (1 - 1e-6)]
    table = plans.table
    for point in front.itertuples():
        assert ((table.saifi <= point.saifi * (1 + 1e-6)) & (table.loss_kw <= point.loss_kw * (1 + NEAR))).any()
    for plan in table.itertuples():
        assert (np.isclose(front.saifi, plan.saifi) & np.isclose(front.loss_kw, plan.loss_kw, rtol=NEAR)).any()
    result = plans.result(len(table) - 1)
    assert result.ok
    assert (result.loss_kw_after, result.after.saifi) == pytest.approx(
        front[["loss_kw", "saifi"]].iloc[-1].tolist(), rel=NEAR
    )


@each_grid
def test_a_least_fault_current_gives_the_best_state_above_it(seed):
    states = allowed_states(seed).nsmallest(12, "loss_kw")
    currents_ka = states.least_fault_ka
    least_ka = currents_ka.max() * (1 - 1e-3)
    result = reconfig.reconfigure(awkward_grid(seed), min_fault_ka=least_ka)
    assert result.loss_kw_after == pytest.approx(states.loss_kw[currents_ka >= least_ka].min(), rel=NEAR)
    assert result.fault_levels().feeders.least_ka_after.min() == pytest.approx(least_fault_ka(result.net))
