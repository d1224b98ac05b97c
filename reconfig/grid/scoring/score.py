"""Kernels that score a trial state by its load flow, and commit it.

The violation score adds, for each broken limit in each step, a fixed amount and the excess in percent.
"""

import math

from reconfig.grid.model import DISTRIBUTION
from reconfig.grid.scoring.risks import copy_exposure, fault_current_shortfall, score_core_zones, score_interruptions
from reconfig.grid.sweep.chord import balance_core, norm2
from reconfig.grid.sweep.core import Factors
from reconfig.grid.sweep.iteration import sweep, trace
from reconfig.grid.sweep.links import Links
from reconfig.grid.sweep.records import CoreEquivalent, State, SweepModel, Workspace
from reconfig.support.jit import inner_kernel, lean_kernel, shared_kernel

PER_VIOLATION = 0.1
DIVERGED = 1e8
"""The violation score of a feeder whose load flow does not converge."""
VOLTAGE_SLACK_PU = 1e-9
"""A source that holds its bus exactly at a limit must not break it by rounding."""
POWER_SLACK_PU, LEAST_RATING_PU = 1e-7, 0.01
"""The same for a source's rating; and what the excess is a share of where that rating is zero."""
INDEX_SLACK = 1e-9
"""The same, as a share, for a reliability index or a fault current."""
_STANDBY_SHARE, _MOST_ON_STANDBY = 0.01, 1e-3
"""Feeding a node from a standby source counts as this share of leaving it dark, so it never just saves loss."""


@inner_kernel
def _violation(net: SweepModel, work: Workspace, item: int, step: int, excess: float) -> float:
    if not net.checked[step]:
        return 0.0
    if excess > work.worst[item].excess:
        work.worst[item].excess, work.worst[item].step = excess, step
    work.step[step].violation += PER_VIOLATION + 100 * excess
    return PER_VIOLATION + 100 * excess


@inner_kernel
def _score_node(net: SweepModel, work: Workspace, node: int, step: int, vm2: float) -> float:
    limits, extremes, vm = net.nodes[node], work.step[step], math.sqrt(vm2)
    extremes.min_vm2, extremes.max_vm2 = min(extremes.min_vm2, vm2), max(extremes.max_vm2, vm2)
    excess = max(limits.min_vm_pu - vm, vm - limits.max_vm_pu)
    if len(work.least) and extremes.violation < DIVERGED:
        work.least[node, step] = min(work.least[node, step], excess)
    return _violation(net, work, node, step, excess) if excess > VOLTAGE_SLACK_PU else 0.0


@inner_kernel
def _score_edge(
    net: SweepModel,
    work: Workspace,
    index: int,
    step: int,
    near: complex,
    far: complex,
    inflow: complex,
    outflow: complex,
) -> tuple[float, float, float]:
    """The series loss, shunt loss and violation of an edge, from the voltages and series currents at its ends."""
    edge = work.edges[index]
    series = edge.z_pu.real * norm2(outflow)
    shunt = edge.y_from_pu.real * norm2(near) + edge.y_to_pu.real * norm2(far)
    work.step_loss_pu[step, edge.kind] += series + shunt
    use2 = max(
        norm2(inflow + edge.y_from_pu * near) / (edge.max_from_pu * edge.max_from_pu),
        norm2(outflow - edge.y_to_pu * far) / (edge.max_to_pu * edge.max_to_pu),
    )
    work.step[step].max_use2 = max(work.step[step].max_use2, use2)
    if len(work.least) and work.step[step].violation < DIVERGED:
        work.least[len(net.nodes) + index, step] = min(work.least[len(net.nodes) + index, step], math.sqrt(use2) - 1)
    violation = _violation(net, work, len(net.nodes) + index, step, math.sqrt(use2) - 1) if use2 > 1 else 0.0
    return series, shunt, violation


@inner_kernel
def _score_feeders(net: SweepModel, links: Links, work: Workspace, feeders: int, step: int) -> None:
    swept, size, weight = work.swept, work.total[0].swept_nodes, net.weight[step]
    for at in range(size + work.total[0].links):
        series = shunt = violation = stub = 0.0
        if at < size:
            here = swept[at]
            if not here.live:
                if at >= feeders and step == 0:
                    work.feeder[here.feeder].violation += net.nodes[here.node].dark_cost
                continue
            stub = here.stub_g * norm2(here.v)
            work.step_loss_pu[step, DISTRIBUTION] += stub
            index, near, far = here.arc >> 1, swept[here.up if at >= feeders else at].v, here.v
            inflow, outflow = here.i * here.gain, here.i
            if here.arc & 1:
                near, far, inflow, outflow = far, near, -outflow, -inflow
        else:
            link = work.links[at - size]
            index, outflow = links.edge[link], work.link_current_pu[link, step]
            here = swept[work.swept_of_node[net.edges[index].from_node]]
            near, far = here.v, swept[work.swept_of_node[net.edges[index].to_node]].v
            inflow = outflow * work.link_tap[link] * (1 / norm2(work.link_tap[link]))
        if at >= feeders:
            series, shunt, violation = _score_edge(net, work, index, step, near, far, inflow, outflow)
            if at < size:
                violation += _score_node(net, work, here.node, step, norm2(here.v))
                if net.rated_sources and step == 0 and here.s.real > 0 and net.nodes[swept[here.feeder].node].standby:
                    violation += min(_STANDBY_SHARE * net.nodes[here.node].dark_cost, _MOST_ON_STANDBY)
        sums = work.feeder[here.feeder]
        sums.loss_pu += weight * (series + shunt + stub)
        sums.slope_pu += 2 * weight * (shunt + stub - series)
        sums.violation += violation


@inner_kernel
def _score_core(net: SweepModel, core: Factors, work: Workspace, step: int) -> None:
    total, voltage = work.total[0], work.core_voltage_pu
    for at in range(len(core.buses)):
        total.core_violation += _score_node(net, work, core.buses[at].node, step, norm2(voltage[at, step]))
    for at in range(len(work.branches)):
        branch = work.branches[at]
        near, far = voltage[branch.from_bus, step], voltage[branch.to_bus, step]
        inverse = branch.tap.conjugate() * (1 / norm2(branch.tap))
        current = (near * inverse - far) * branch.y_pu
        inflow = current * inverse.conjugate()
        series, shunt, violation = _score_edge(net, work, branch.edge, step, near, far, inflow, current)
        total.core_loss_pu += net.weight[step] * (series + shunt)
        total.core_violation += violation


@inner_kernel
def _score_sources(net: SweepModel, core: Factors, work: Workspace, feeders: int, step: int) -> None:
    balance_core(net, core, work, feeders, step)
    for at in range(len(core.buses)):
        node, output = core.buses[at].node, work.core_power_pu[at]
        source = net.nodes[node]
        for value, rating in ((output.real, source.max_p_pu), (math.sqrt(norm2(output)), source.max_s_pu)):
            if value > rating + POWER_SLACK_PU:
                excess = (value - rating) / max(rating, LEAST_RATING_PU)
                work.total[0].core_violation += _violation(net, work, node, step, excess)


@inner_kernel
def _port_change(
    net: SweepModel, core: Factors, equivalent: CoreEquivalent, state: State, work: Workspace, feeders: int, step: int
) -> tuple[float, float]:
    """What the equivalent charges, in violation and loss, for the change in what one or two feeders draw."""
    violation = loss = 0.0
    shift = 0j
    for feeder in range(feeders):
        bus = net.core_index[work.swept[feeder].node]
        shift += work.feeder_power_pu[feeder, step] - state.feeder_power_pu[work.heads[feeder], step]
        if feeder + 1 < feeders and work.swept[feeder + 1].node == work.swept[feeder].node:
            continue
        before, price = state.port_power_pu[bus, step], equivalent.price[bus, step]
        away = before - equivalent.base_power_pu[bus, step]
        loss += price.real * shift.real + price.imag * shift.imag
        loss += core.buses[bus].curvature_pu * (norm2(away + shift) - norm2(away))
        for sign, power in ((1.0, before + shift), (-1.0, before)):
            use = math.sqrt(norm2(power)) / equivalent.capacity_pu[bus, step]
            if use > 1 and net.checked[step]:
                violation += sign * (PER_VIOLATION + 100 * (use - 1))
        shift = 0j
    return violation, net.weight[step] * loss


@inner_kernel
def _score_risks(net: SweepModel, state: State, work: Workspace, feeders: int, whole: bool) -> float:
    """Returns the violation of the limits on the indices or, unless `whole`, its change."""
    total, before = work.total[0], state.total[0]
    score_interruptions(net, state, work, feeders)
    score_core_zones(net, state, work, feeders, whole)
    for at in range(total.swept_nodes):
        shortfall = fault_current_shortfall(net, work, at, feeders)
        if shortfall > INDEX_SLACK:
            work.feeder[work.swept[at].feeder].violation += PER_VIOLATION + 100 * shortfall
    total.indices_violation = total.risk_pu = 0.0
    for index in range(3):
        value = total.core_indices[index] + (0.0 if whole else before.indices[index] - before.core_indices[index])
        for feeder in range(feeders):
            value += work.feeder[feeder].indices[index] - (
                0.0 if whole else state.feeder[work.heads[feeder]].indices[index]
            )
        total.indices[index], most = value, net.risks.most[index]
        total.risk_pu += net.risks.price_pu[index] * value
        if value > most * (1 + INDEX_SLACK):
            total.indices_violation += PER_VIOLATION + 100 * (1 - most / value)
    return float(total.indices_violation - (0.0 if whole else before.indices_violation))


@shared_kernel
def evaluate(
    net: SweepModel,
    links: Links,
    core: Factors,
    equivalent: CoreEquivalent,
    state: State,
    work: Workspace,
    feeders: int,
    whole: bool,
) -> None:
    """Put in `work.total` the violation and loss of `state.mode`, which may differ from the state's load flow.

    If `whole`, all feeders and the core are solved and the result is exact. Otherwise only the first `feeders` of
    `work.heads` are, at their present head voltage, and the equivalent stands in for the core and its taps.
    """
    total = work.total[0]
    total.core_loss_pu = total.core_violation = violation = loss = 0.0
    for feeder in range(feeders):
        work.feeder[feeder].loss_pu = work.feeder[feeder].violation = work.feeder[feeder].slope_pu = 0.0
        if whole:
            work.heads[feeder] = feeder
    trace(net, state, work, feeders)
    if len(net.risks.nodes):
        violation = _score_risks(net, state, work, feeders, whole)
    for step in range(len(net.weight)):
        extremes = work.step[step]
        extremes.violation, extremes.min_vm2, extremes.max_vm2, extremes.max_use2 = 0.0, math.inf, 0.0, 0.0
        for kind in range(work.step_loss_pu.shape[1]):
            work.step_loss_pu[step, kind] = 0.0
        if not sweep(net, links, core, state, work, feeders, step, whole):
            extremes.violation = DIVERGED
            for feeder in range(feeders):
                work.feeder[feeder].violation += DIVERGED
            if whole:
                total.core_violation += DIVERGED
                for at in range(len(core.buses)):
                    work.core_voltage_pu[at, step] = state.voltage_pu[core.buses[at].node, step]
        for at in range(total.swept_nodes):
            work.voltage_pu[at, step], work.current_pu[at, step] = work.swept[at].v, work.swept[at].i
        for feeder in range(feeders):
            work.feeder_power_pu[feeder, step] = work.swept[feeder].v * work.swept[feeder].i.conjugate()
        _score_feeders(net, links, work, feeders, step)
        if whole:
            _score_core(net, core, work, step)
            if net.rated_sources:
                _score_sources(net, core, work, feeders, step)
        else:
            more_violation, more_loss = _port_change(net, core, equivalent, state, work, feeders, step)
            violation, loss = violation + more_violation, loss + more_loss
    for feeder in range(feeders):
        violation, loss = violation + work.feeder[feeder].violation, loss + work.feeder[feeder].loss_pu
        if not whole:
            violation -= state.feeder[work.heads[feeder]].violation
            loss -= state.feeder[work.heads[feeder]].loss_pu
    total.violation = violation + (total.core_violation if whole else state.total[0].violation)
    total.loss_pu = loss + (total.core_loss_pu if whole else state.total[0].loss_pu)


@lean_kernel
def commit(net: SweepModel, core: Factors, state: State, work: Workspace, feeders: int, whole: bool) -> None:
    """Make the last trial the state's load flow."""
    total, steps = work.total[0], len(net.weight)
    state.total[0].violation, state.total[0].loss_pu = total.violation, total.loss_pu
    state.total[0].indices_violation, state.total[0].risk_pu = total.indices_violation, total.risk_pu
    for index in range(3):
        state.total[0].indices[index] = total.indices[index]
        state.total[0].core_indices[index] = total.core_indices[index]
    if whole:
        state.total[0].core_violation = total.core_violation
        for at in range(len(core.buses)):
            for step in range(steps):
                state.voltage_pu[core.buses[at].node, step] = work.core_voltage_pu[at, step]
        for at in range(len(work.taps)):
            for step in range(steps):
                state.tap_position[at, step] = work.tap_position[at, step]
    for feeder in range(feeders):
        head, bus = work.heads[feeder], net.core_index[work.swept[feeder].node]
        kept, fresh = state.feeder[head], work.feeder[feeder]
        kept.loss_pu, kept.violation, kept.slope_pu = fresh.loss_pu, fresh.violation, fresh.slope_pu
        for index in range(3):
            kept.indices[index] = fresh.indices[index]
        copy_exposure(kept, fresh)
        for step in range(steps):
            state.port_power_pu[bus, step] += work.feeder_power_pu[feeder, step] - state.feeder_power_pu[head, step]
            state.feeder_power_pu[head, step] = work.feeder_power_pu[feeder, step]
    for at in range(feeders, total.swept_nodes):
        here = work.swept[at]
        place = state.place[here.node]
        place.parent, place.edge, place.head = work.swept[here.up].node, here.arc >> 1, work.heads[here.feeder]
        place.depth = state.place[place.parent].depth + 1
        for step in range(steps):
            state.voltage_pu[here.node, step] = work.voltage_pu[at, step]
            state.current_pu[here.node, step] = work.current_pu[at, step]
    for at in range(total.links):
        for step in range(steps):
            state.link_current_pu[work.links[at], step] = work.link_current_pu[work.links[at], step]
