"""The kernel that sums what the loads of one feeder wait for, with each of many choices of switches.

It is the sum over bottlenecks of `reconfig.grid.scoring.reliability`, on a graph that holds only what a choice changes.
"""

import numpy as np

from reconfig.grid.scoring.zones import find_dominators, pass_down
from reconfig.support.arrays import Bools, Floats, Ints, Records, record_type
from reconfig.support.jit import kernel

NO_SITE = -1

GATE = record_type(
    [
        ("near", "i8"),  # The parts on its two sides. Part 0 has supply whatever fails in this feeder.
        ("far", "i8"),
        ("site", "i8"),  # It separates only if this site is chosen, or if it is NO_SITE.
        ("closed", "?"),  # Until then it joins its parts if it is closed, and is of no use if it is open.
        ("forward", "?"),  # Supply may pass from near to far,
        ("backward", "?"),  # and from far to near.
    ]
)
EXPOSURE = record_type([("breaker", "i8"), ("part", "i8"), ("hours", "f8"), ("load_mw", "f8")])
"""The faults in a part that one breaker clears, and the load in it that this breaker interrupts. Sorted by breaker."""


@kernel
def _zones(parts: int, gates: Records, chosen: Bools) -> Ints:
    """By part: the lowest one that closed gates, which do not separate, join to it."""
    leader = np.arange(parts)
    for gate in gates:
        if gate.closed and gate.site != NO_SITE and not chosen[gate.site]:
            near, far = gate.near, gate.far
            while leader[near] != near:
                near = leader[near]
            while leader[far] != far:
                far = leader[far]
            leader[max(near, far)] = leader[gate.near] = leader[gate.far] = min(near, far)
    for part in range(parts):
        leader[part] = leader[leader[part]]
    return leader


@kernel
def _arcs(zone: Ints, gates: Records, chosen: Bools, incoming: bool) -> tuple[Ints, Ints]:
    """For each zone, those that it can supply or, if `incoming`, that can supply it. And where each list starts."""
    start, others = np.zeros(len(zone) + 2, np.int64), np.empty(2 * len(gates), np.int64)
    for filling in range(2):
        for gate in gates:
            if gate.site == NO_SITE or chosen[gate.site]:
                for backward in range(2):
                    if gate.backward if backward else gate.forward:
                        own, other = zone[gate.near], zone[gate.far]
                        own, other = (other, own) if backward != incoming else (own, other)
                        if filling:
                            others[start[own + 1]] = other
                        start[own + 2 - filling] += 1
        for at in range(0 if filling else len(zone)):
            start[at + 2] += start[at + 1]
    return start, others[: start[-1]]


@kernel
def _bottlenecks(zone: Ints, gates: Records, chosen: Bools) -> tuple[Ints, Ints]:
    """By zone: its number in a depth-first search, or -1 if that misses it. By number: its nearest bottleneck."""
    (start, heads), number = _arcs(zone, gates, chosen, False), np.full(len(zone), -1)
    order, above = np.zeros(len(zone), np.int64), np.zeros(len(zone), np.int64)
    following, at, count = start.copy(), 0, 1
    number[0] = 0
    while at or following[0] < start[1]:
        if following[order[at]] == start[order[at] + 1]:
            at = above[at]
            continue
        head = heads[following[order[at]]]
        following[order[at]] += 1
        if number[head] < 0:
            number[head], order[count], above[count] = count, head, at
            at, count = count, count + 1
    (start, tails), scratch = _arcs(zone, gates, chosen, True), np.empty((4, count), np.int64)
    for position in range(len(tails)):
        tails[position] = number[tails[position]]
    for at in range(count):
        scratch[0, at], scratch[1, at], scratch[2, at] = above[at], at, above[at]
    find_dominators(order[:count], start, tails, above[:count], scratch)
    return number, above[:count]


@kernel
def _waiting_mwh(parts: int, gates: Records, exposures: Records, chosen: Bools) -> float:
    zone = _zones(parts, gates, chosen)
    number, above = _bottlenecks(zone, gates, chosen)
    hours, total_mwh, begin = np.empty(len(above)), 0.0, 0
    while begin < len(exposures):
        hours[:], end = 0.0, begin
        while end < len(exposures) and exposures[end].breaker == exposures[begin].breaker:
            hours[max(number[zone[exposures[end].part]], 0)] += exposures[end].hours
            end += 1
        hours[0] = 0.0
        pass_down(above, hours)
        for exposure in exposures[begin:end]:
            total_mwh += exposure.load_mw * hours[max(number[zone[exposure.part]], 0)]
        begin = end
    return total_mwh


@kernel
def waiting_with_each_mwh(parts: int, gates: Records, exposures: Records, chosen: Bools) -> Floats:
    """By site: the energy with that one and those `chosen`. The last entry is that with no further one."""
    totals_mwh = np.empty(len(chosen) + 1)
    for site in range(len(chosen), -1, -1):
        further = site < len(chosen) and not chosen[site]
        if further:
            chosen[site] = True
        if further or site == len(chosen):
            totals_mwh[site] = _waiting_mwh(parts, gates, exposures, chosen)
        else:
            totals_mwh[site] = totals_mwh[-1]
        if further:
            chosen[site] = False
    return totals_mwh
