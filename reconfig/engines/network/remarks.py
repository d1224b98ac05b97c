"""What a planner should know about the equipment of a pandapower network, and about a plan for it."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers
from reconfig.adapter.limits import SOURCE_TABLES, is_source
from reconfig.adapter.model.given import GivenScenario
from reconfig.adapter.model.scenario import Scenario
from reconfig.adapter.results import source_outputs
from reconfig.adapter.validation.faults import place
from reconfig.engines.states import Solved
from reconfig.grid.model import CLOSED, reached, reached_downward
from reconfig.support.arrays import Bools, Modes


def source_ratings(scenario: Scenario) -> Iterator[str]:
    limits = scenario.limits
    if rated := sum(int((np.minimum(limits.max_p_mw[t], limits.max_s_mva[t]) < np.inf).sum()) for t in SOURCE_TABLES):
        yield f"the rating of {rated:,} source{'s' * (rated > 1)}"


def ratings_set_aside(scenario: Scenario) -> Iterator[str]:
    for table in SOURCE_TABLES:
        if labels := [label for kind, label in scenario.limits.ratings_set_aside if kind == table]:
            yield (
                f"{place(table, labels)}: the rating (max_p_mw{' or sn_mva' * (table == 'gen')}) is exceeded as found "
                "and no state found meets it, so it is taken for a placeholder and set aside."
            )


def transmission_advice(scenario: Scenario) -> str:
    """Empty unless a meshed grid is treated as distribution only because it has no bus below `transmission_kv`."""
    high = numbers(scenario.net.bus, "vn_kv") >= scenario.options.transmission_kv
    if not (high.all() and scenario.topology.loops(scenario.grid.found == CLOSED)):
        return ""
    return (
        f"Every bus is at or above transmission_kv ({scenario.options.transmission_kv:g} kV), so the whole grid is "
        "taken as distribution and made radial. To keep its upper levels meshed, as transmission, raise "
        "--transmission-kv (transmission_kv in Python) above the voltage of the levels that are run radially."
    )


def on_the_plan(scenario: Scenario, mode: Modes, solved: Solved) -> Iterator[str]:
    net = scenario.net
    if advice := transmission_advice(scenario):
        yield advice
    operated = (net.switch["closed"] != solved.net.switch["closed"]).to_numpy()
    if (rows := operated & scenario.roles.coupler & ~scenario.permissions.named).any():
        yield f"{place('switch', net.switch.index[rows])}: a busbar coupler is operated to restore supply."
    yield from _on_supply(scenario, mode, solved.dark)
    yield from _reserves_used(scenario, solved)
    yield from _overdriven_generators(solved.net)
    yield from _released_generators(solved.net)


def _on_supply(scenario: Scenario, mode: Modes, dark: Bools) -> Iterator[str]:
    task, mapped, grid = scenario.task, scenario.mapped, scenario.grid

    def buses(nodes: Bools) -> Bools:
        return np.asarray(np.append(nodes, False)[mapped.node_of_bus])

    def about(rows: Bools) -> str:
        return place("bus", scenario.net.bus.index[rows])

    if (rows := dark & buses(task.needs_supply & ~task.reachable)).any():
        yield (
            f"{about(rows)}: supply could come only upward through a transformer, from a lower voltage level. "
            "To allow that, pass --allow-upward-supply (allow_upward_supply=True in Python)."
        )
    if not isinstance(scenario, GivenScenario) and (rows := dark & buses(task.needs_supply & ~task.cut_off)).any():
        shed_mw = mapped.consumption_mw[rows].sum()
        yield f"{about(rows)}: {shed_mw:.3f} MW that the loops kept supplied is shed, as no radial state can carry it."
    if (rows := dark & buses(mapped.is_equipped & ~task.needs_supply & task.reachable)).any():
        yield f"{about(rows)}: the generation there stays disconnected, as no customer depends on it."
    (first, second), closed = grid.ends, mode == CLOSED
    if grid.nodes["standby"].any():
        on_standby = buses(reached(len(grid.nodes), first[closed], second[closed], grid.nodes["standby"]))
        if (rows := on_standby & buses(task.cut_off)).any():
            yield f"{about(rows)}: supplied by a standby generator, as an island."
    if (mapped.steps_down != grid.edges["downward"]).any():
        downward = reached_downward(first[closed], second[closed], mapped.steps_down[closed], grid.slack)
        if (rows := ~dark & buses(~downward)).any():
            yield f"{about(rows)}: the only supply comes upward through a transformer, from a lower voltage level."


def _reserves_used(scenario: Scenario, solved: Solved) -> Iterator[str]:
    rows = solved.violations
    for table, in_reserve in scenario.in_reserve.items() if scenario.options.outage and len(rows) else ():
        used = (rows["element"] == table) & rows["index"].isin(scenario.net[table].index[in_reserve])
        if (used := used & (rows["value"] <= 100)).any():
            yield (
                f"{place(table, rows['index'][used].unique())}: loaded beyond max_loading_percent but within the "
                "rating, rather than leave load dark. That limit is taken as a reserve for the loss of the "
                "substation's other transformer; give --max-loading to hold one strictly."
            )


def _overdriven_generators(net: pandapowerNet) -> Iterator[str]:
    """pandapower lets a generator hold its voltage with any reactive power."""
    gen = net.gen
    if not len(gen):
        return
    q_mvar = numbers(net.res_gen.reindex(gen.index), "q_mvar")
    beyond = (q_mvar > numbers(gen, "max_q_mvar")) | (q_mvar < numbers(gen, "min_q_mvar"))
    beyond |= (source_outputs(net, "gen")[1] > numbers(gen, "sn_mva")) & (numbers(gen, "sn_mva") > 0)
    if (beyond := beyond & in_service(gen) & ~is_source(net, "gen")).any():
        yield (
            f"{place('gen', gen.index[beyond])}: holding the voltage in this state takes more than the generator's "
            "reactive limits or rating allow. Those are not enforced, so the real voltage will differ."
        )


def _released_generators(net: pandapowerNet) -> Iterator[str]:
    """A generator that is at a reactive limit as found may be an sgen with that power, and a `target_vm_pu`."""
    sgen = net.sgen
    if "target_vm_pu" not in sgen:
        return
    above_pu = numbers(net.res_bus.reindex(sgen["bus"]), "vm_pu") - numbers(sgen, "target_vm_pu")
    towards_upper = 2 * numbers(sgen, "q_mvar") - numbers(sgen, "min_q_mvar") - numbers(sgen, "max_q_mvar")
    if (released := in_service(sgen) & (above_pu * towards_upper > 0)).any():
        yield (
            f"{place('sgen', sgen.index[released])}: in this state the generator's control would leave the reactive "
            "limit at which it is held, so the real voltage and loss will differ."
        )
