"""Busbars that count as sources of their own, so that their feeders are priced one by one.

The branch from a source to such a busbar is taken out. Its loss and its voltage drop become a constant, a toll on what
each feeder draws, and a rebate on the voltage that each feeder meets. Any rebates that are not negative are valid.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from reconfig.grid.model import CLOSED, reached_downward
from reconfig.support.arrays import Bools, Complexes, Floats, Modes, Records

_FEWEST_FEEDERS, _FEWEST_IF_CONSUMING = 3, 6
"""Fewer are priced together. That is exact, but the labels multiply with each feeder; less so without backfeed."""
_ROUNDS, _COLLAPSED_V = 3, 0.01


@dataclass(frozen=True)
class Limits:
    """What holds in every state of interest."""

    most_v: float
    ceiling_pu: float
    most_open: int
    one_step: bool


def station_arcs(arcs: Records, slack: Bools, mode: Modes, consuming: bool) -> Records:
    """The arcs that `mode` closes from a source to a busbar with many feeders. The arcs' ends are nodes."""
    closed = arcs[arcs["mode"] == CLOSED]
    feeders = np.bincount(closed["tail"], minlength=len(slack))[closed["head"]]
    direct = slack[closed["tail"]] & (mode[closed["edge"]] == CLOSED)
    return np.asarray(closed[direct & (feeders >= (_FEWEST_IF_CONSUMING if consuming else _FEWEST_FEEDERS))])


def busbar_range(
    station: Any, source_v: float, arcs: Records, sources: Bools, required: Bools, limits: Limits
) -> tuple[float, float]:
    """The least and the greatest v at the head of the closed arc `station`, if only `arcs` are used."""
    r, x, start_v = station["r_pu"], station["x_pu"], source_v * station["gain"]
    least_pu, most_pu = _delivery(station, arcs, sources, required, limits)
    high_v = max(min(start_v - 2 * (r * least_pu.real + x * least_pu.imag), limits.most_v), _COLLAPSED_V)
    undropped_v = start_v - 2 * (r * most_pu.real + (x * most_pu.imag if x else 0.0))
    low_v = undropped_v - ((r * r + x * x) * limits.ceiling_pu / r if r else math.inf if x else 0.0)
    square = max(most_pu.real, -least_pu.real) ** 2 + max(most_pu.imag, -least_pu.imag) ** 2
    for _ in range(_ROUNDS if limits.one_step and low_v > 0 and (r or x) else 0):
        low_v = max(low_v, undropped_v - (r * r + x * x) * square / low_v)
    return max(min(low_v, high_v), 0.0), high_v


def toll_and_constant(
    station: Any, source_v: float, low_v: float, high_v: float, usual_pu: complex, rebate: float
) -> tuple[complex, float]:
    """The station's loss, plus `rebate` times the w at its busbar less `1 / low_v`, is at least the constant and tolls.

    It is the least of that sum over the range of v, after adding a multiple of the voltage equation and replacing the
    squared current by a tangent. Both are chosen to fit a state in which the station delivers `usual_pu`.
    """
    z, usual_v = complex(station["r_pu"], station["x_pu"]), min(max(1 / station["typical_w"], low_v), high_v)
    tangent, drawn_pu = usual_pu / usual_v, station["head_shunt_pu"].conjugate() + station["load_g_pu"]
    multiplier = by_v = 0.0
    for attempt in range(_ROUNDS + 1):
        multiplier += (rebate / usual_v**2 - by_v) * bool(attempt)
        multiplier = multiplier if z.real + multiplier * abs(z) ** 2 >= 0 else 0.0
        by_current = z.real + multiplier * abs(z) ** 2
        toll = 2 * (by_current * tangent + multiplier * z)
        by_v = station["head_shunt_pu"].real + multiplier - by_current * abs(tangent) ** 2
        by_v += (toll.conjugate() * drawn_pu).real

    turning_v = min(max(math.sqrt(rebate / by_v), low_v), high_v) if rebate > 0 and by_v > 0 else high_v
    least = min(by_v * v + (rebate * (1 / v - 1 / low_v) if rebate else 0.0) for v in (low_v, turning_v, high_v))
    at_source = (station["tail_shunt_pu"].real - multiplier * station["gain"]) * source_v
    return toll, float(least + at_source + toll.real * station["p_pu"] + toll.imag * station["q_pu"])


def greatest_by(group: Records, values: Floats, size: int, least: float = 0.0) -> Floats:
    greatest = np.full(size, least)
    np.maximum.at(greatest, group, values)
    return greatest


def greatest_shunts(arcs: Records, by_arc: Floats, most_open: int) -> float:
    """No state has a greater sum over its arcs: it has one arc for each edge, one for each bus, and few lines open."""

    def greatest(name: str, chosen: Bools) -> Floats:
        return greatest_by(arcs[name][chosen], by_arc[chosen], arcs[name].max(initial=0) + 1)

    closed = arcs["mode"] == CLOSED
    by_bus = greatest("head", closed).sum() + np.sort(greatest("edge", ~closed))[::-1][:most_open].sum()
    return float(min(by_bus, greatest("edge", np.ones_like(closed)).sum()))


def _delivery(station: Any, arcs: Records, sources: Bools, required: Bools, limits: Limits) -> tuple[complex, complex]:
    """The least and the most that the station delivers, in P and in Q."""
    size, closed = len(sources), arcs[arcs["mode"] == CLOSED]
    closed, busbar = closed[closed["head"] != station["head"]], np.arange(size) == station["head"]
    one_way = np.ones(len(closed), np.int8)
    within = reached_downward(closed["tail"], closed["head"], one_way, busbar)
    surely = busbar | (required & ~reached_downward(closed["tail"], closed["head"], one_way, sources))

    behind = np.append(arcs[within[arcs["tail"]] & (arcs["head"] != station["head"])], station)
    inward, loads_pu = behind[behind["mode"] == CLOSED], np.zeros(size, complex)
    loads_pu[inward["head"]] = inward["p_pu"] + 1j * inward["q_pu"]

    def extreme(sign: int) -> complex:
        signed: Complexes = sign * loads_pu
        loads = np.where(surely, signed, signed.real.clip(0) + 1j * signed.imag.clip(0)).sum()
        q_pu = sum((-sign * behind[name].imag).clip(0) for name in ("tail_shunt_pu", "head_shunt_pu"))
        p_pu = behind["load_g_pu"] * (sign > 0)
        shunts = complex(*(greatest_shunts(behind, np.asarray(part), limits.most_open) for part in (p_pu, q_pu)))
        return complex(sign * (loads + shunts * limits.most_v))

    reactive = behind[:-1][behind["x_pu"][:-1] > 0]
    with np.errstate(divide="ignore"):
        ratio = (reactive["x_pu"] / reactive["r_pu"]).max(initial=0)
    return extreme(-1), extreme(1) + complex(limits.ceiling_pu, ratio * limits.ceiling_pu)
