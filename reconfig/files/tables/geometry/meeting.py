"""Which ends and points meet. They do if they are close, unless their voltages or their bus names differ."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from networkx.utils import UnionFind
from scipy.spatial import KDTree

from reconfig.files.tables.levels import SAME_LEVEL
from reconfig.grid.model import components
from reconfig.support.arrays import Bools, Floats, Ints

EXACT_M = 1e-3
"""Points so close are one, whatever the tolerance."""
TIE_M = 0.02
"""Two distances that differ by less do not tell which is meant."""


@dataclass(frozen=True)
class Terminals:
    plane: Floats
    kv: Floats
    """NaN where it is not known."""
    bus: Ints
    """Negative where it has no name."""


def meet(terminals: Terminals, short: Ints, snap_m: float) -> tuple[Ints, Bools]:
    """By terminal: a label that those share which meet, and whether it could as well have met others.

    `short` has the two terminals of each short line. Those stay apart, or the line would be bridged.
    """
    keys = pd.DataFrame({"kv": np.nan_to_num(terminals.kv).round(6), "bus": terminals.bus.clip(min=-1)})
    keys["x"], keys["y"] = (terminals.plane / EXACT_M).round().T
    spot = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    one_of = np.zeros(size := spot.max(initial=-1) + 1, dtype=np.int64)
    one_of[spot] = np.arange(len(spot))
    spots = Terminals(terminals.plane[one_of], terminals.kv[one_of], terminals.bus[one_of])
    pairs = KDTree(spots.plane).query_pairs(snap_m, output_type="ndarray").astype(np.int64)
    place, short = components(size, *pairs.T), spot[short]
    short = short[place[short[:, 0]] == place[short[:, 1]]]
    contested = _mixed(place, spots.kv) | _mixed(place, np.where(spots.bus < 0, np.nan, spots.bus))
    contested[place[short[:, 0]]] = True
    careful = contested[place[pairs[:, 0]]]
    accepted, in_doubt = _nearest_first(spots, pairs[careful], short)
    return components(size, *np.vstack([pairs[~careful], accepted]).T)[spot], in_doubt[spot]


def _mixed(place: Ints, values: Floats) -> Bools:
    """By place: whether it has two values that are known and unequal."""
    least, most = np.full((2, len(place)), np.nan)
    np.fmin.at(least, place, values)
    np.fmax.at(most, place, values)
    return np.asarray(least < most)


@dataclass
class _Group:
    members: list[int]
    kv: float
    bus: int

    def admits(self, kv: float, bus: int) -> bool:
        return not (abs(self.kv - kv) > SAME_LEVEL * kv or (self.bus != bus and min(self.bus, bus) >= 0))


def _nearest_first(spots: Terminals, pairs: Ints, short: Ints) -> tuple[Ints, Bools]:
    """The pairs that may be joined, and the spots that were as near to a group that they could then not join."""
    distance_m = np.hypot(*(spots.plane[pairs[:, 0]] - spots.plane[pairs[:, 1]]).T)
    order, kv, bus = np.argsort(distance_m, kind="stable"), spots.kv.tolist(), spots.bus.tolist()
    groups = {spot: _Group([spot], kv[spot], bus[spot]) for spot in np.unique(pairs).tolist()}
    linked, decided_at_m, accepted = UnionFind(), dict[int, float](), list[tuple[int, int]]()
    in_doubt = np.zeros(len(kv), dtype=bool)
    for ends in short.tolist():
        linked.union(*ends)
    for (one, other), gap_m in zip(pairs[order].tolist(), distance_m[order].tolist(), strict=True):
        first, second = groups[one], groups[other]
        if first is second or (linked[one] == linked[other] and gap_m > 2 * EXACT_M):
            continue
        if not first.admits(second.kv, second.bus):
            for spot, rival in ((one, second), (other, first)):
                in_doubt[spot] |= rival.admits(kv[spot], bus[spot]) and gap_m <= decided_at_m.get(spot, -1) + TIE_M
            continue
        both = _Group(first.members + second.members, float(np.fmax(first.kv, second.kv)), max(first.bus, second.bus))
        for group in (first, second):
            if group.bus != both.bus or np.isnan(group.kv) != np.isnan(both.kv):
                decided_at_m.update(dict.fromkeys(group.members, gap_m))
        groups.update(dict.fromkeys(both.members, both))
        linked.union(one, other)
        accepted.append((one, other))
    return np.array(accepted, dtype=np.int64).reshape(-1, 2), in_doubt


def nearest(asker: Ints, distance_m: Floats, tie_m: float = TIE_M) -> tuple[Ints, Ints]:
    """Of pairs: the nearest of each asker, and all that are as near as that within a tie."""
    order = np.lexsort((distance_m, asker))
    first = np.flatnonzero(np.diff(asker[order], prepend=-1))
    best_m = distance_m[order][first].repeat(np.diff(first, append=len(order)))
    return order[first], order[distance_m[order] <= best_m + tie_m]
