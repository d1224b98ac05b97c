"""Which lines of a model may be operated, and which are opened to isolate a fault."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.survey import TRANSFORMERS
from reconfig.errors import InputError
from reconfig.files.source import suggestion
from reconfig.grid.model import components, reached
from reconfig.options import Elements, Options
from reconfig.support.arrays import Bools

_CLASSES = {
    "line": ("line",),
    "switch": ("line",),
    "trafo": TRANSFORMERS,
    "trafo3w": TRANSFORMERS,
    "transformer": TRANSFORMERS,
}
FAILING = (*_CLASSES, "bus")
_LOW_VOLTAGE_KV = 0.6
"""From phase to earth."""


@dataclass(frozen=True)
class Permissions:
    """By branch."""

    operable: Bools
    locked: Bools
    more_with_all: bool
    protectors: Bools
    """Held closed, but for isolating a fault."""


@dataclass(frozen=True)
class Isolation:
    opened: Bools
    """By branch: opened or disabled to cut the fault off."""
    held: Bools
    """By branch: it must stay as it then is."""
    zone: Bools
    """By bus."""


def permissions_of(network: Network, options: Options, transmission: Bools) -> Permissions:
    """The lines marked as switches or, in a model that marks none, all single lines. `transmission` is by bus."""
    branches = network.survey.branches
    whole = np.array([line.kind == "line" and len(set(line.conducts)) == 1 for line in branches], dtype=bool)
    whole &= [line.key not in network.survey.duplicates for line in branches]  # No command can name those.
    usable = whole & network.carries_phases & ~transmission[network.ends].any(axis=1)
    marked = np.array([line.is_switch for line in branches], dtype=bool)
    wanted_rows = usable if options.switchable == "all" else marked if marked.any() else usable & ~_doubled(network)
    if isinstance(options.switchable, Mapping):
        wanted_rows = chosen(network, options.switchable, "switchable", ("line", "switch"))[0]
        if (culprits := np.flatnonzero(wanted_rows & ~usable)).size:
            raise InputError(
                f"switchable names {branches[culprits[0]].label}, but transmission, lines without a phase and lines "
                "that are open on only some phases are never operated; leave it out."
            )
    locked = chosen(network, options.lock or {}, "lock", ("line", "switch"))[0]
    protectors = network_protectors(network) & (not isinstance(options.switchable, Mapping))
    free = usable & ~locked & ~protectors
    return Permissions(wanted_rows & free, locked, bool((free & ~wanted_rows).any()), protectors & ~locked)


def _doubled(network: Network) -> Bools:
    """By branch: it is closed, and so is another between the same poles. Cables are laid so on purpose."""
    wiring = network.wiring
    wires = np.flatnonzero(wiring.found[wiring.branch] & ~network.is_transformer[wiring.branch])
    ends = np.sort([wiring.first[wires], wiring.second[wires]], axis=0)
    _, pair, count = np.unique(ends, axis=1, return_inverse=True, return_counts=True)
    return np.bincount(wiring.branch[wires], count[pair.ravel()] > 1, len(wiring.found)) > 0


def network_protectors(network: Network) -> Bools:
    """By branch: a closed line that is all that joins a transformer to a low-voltage grid which others feed too.

    That grid is a secondary or spot network, and so meshed by design.
    """
    wiring, protectors = network.wiring, np.zeros(len(network.ends), dtype=bool)
    closed, steps = wiring.found[wiring.branch], network.steps_down
    level = components(len(wiring.site), wiring.first[closed & (steps == 0)], wiring.second[closed & (steps == 0)])
    outlets = np.unique(np.where(steps > 0, wiring.second, wiring.first)[closed & (steps != 0)])
    outlets = outlets[network.base_kv[wiring.site[outlets]] < _LOW_VOLTAGE_KV]
    shared = outlets[np.bincount(level[outlets], minlength=len(level))[level[outlets]] > 1]
    lines = wiring.found & network.carries_phases & ~network.is_transformer
    alone = np.bincount(network.ends[lines].ravel(), minlength=len(network.buses)) == 1
    alone[wiring.site[wiring.load_mw > 0]] = False
    buses = wiring.site[shared][alone[wiring.site[shared]]]
    protectors[lines] = np.isin(network.ends[lines], buses).any(axis=1)
    return protectors


def isolation_of(
    network: Network, outage: Elements, allowed: Permissions, guarded: Bools, transmission: Bools
) -> Isolation:
    """A failed switch is opened. Any other fault takes all with it up to the nearest switches, fuses and reclosers.

    The zone also ends at transmission lines and at the transformers that feed it, which have their own protection.
    """
    failed, zone = chosen(network, outage, "outage", FAILING)
    wiring, (first, second) = network.wiring, network.ends.T
    steps = np.bincount(wiring.branch, network.steps_down != 0, len(first)) > 0
    cuts = (
        allowed.operable
        | allowed.protectors
        | (guarded & ~allowed.locked)
        | transmission[network.ends].all(axis=1)
        | steps
    )
    zone[network.ends[failed & ~cuts].ravel()] = True
    near, far = wiring.site[wiring.first], wiring.site[wiring.second]
    low, high = np.where(network.steps_down > 0, (far, near), (near, far))
    zone[low[(failed & steps)[wiring.branch]]] = True
    joins = wiring.found & network.carries_phases & ~cuts
    zone = reached(len(zone), first[joins], second[joins], zone)
    feeds = np.bincount(wiring.branch, zone[low] & ~zone[high], len(first)) > 0
    borders = np.where(steps, feeds, zone[first] != zone[second]) & network.carries_phases
    return Isolation(wiring.found & ((failed & cuts) | borders), failed | zone[first] | zone[second], zone)


def chosen(network: Network, elements: Elements, option: str, tables: tuple[str, ...]) -> tuple[Bools, Bools]:
    """The branches and the buses. A model has no indices, so a number is a name too. Letter case does not count."""
    branches = network.survey.branches
    masks = np.zeros(len(branches), dtype=bool), np.zeros(len(network.buses), dtype=bool)
    if not isinstance(elements, Mapping):
        raise InputError(f"{option} is {elements!r}; give a mapping like {{'line': ['Sw1']}}.")
    for given, wanted in elements.items():
        if (table := str(given).lower()) not in tables:
            raise InputError(f"{option} names {given!r}; for an OpenDSS model choose from {', '.join(tables)}.")
        rows = network.buses
        if table != "bus":
            rows = {unit.name.casefold(): row for row, unit in enumerate(branches) if unit.kind in _CLASSES[table]}
        for item in wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]:
            name = str(item).casefold()
            if (row := rows.get(name, rows.get(name.removeprefix(f"{_CLASSES.get(table, 'bus')[0]}.")))) is None:
                near = suggestion(name, list(rows))
                raise InputError(f"{option} names {table} {str(item)!r}, but the model has none of that name.{near}")
            masks[table == "bus"][row] = True
    return masks
