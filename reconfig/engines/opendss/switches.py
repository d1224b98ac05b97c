"""Which lines of a model may be operated, and which are opened to isolate a fault."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from reconfig.engines.opendss.meshes import doubled, secondary_networks
from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.survey import TRANSFORMERS
from reconfig.engines.wiring import Wiring
from reconfig.errors import InputError
from reconfig.files.source import suggestion
from reconfig.grid.model import reached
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


@dataclass(frozen=True)
class Permissions:
    """By branch."""

    operable: Bools
    locked: Bools
    more_with_all: bool
    meshed: Bools
    """Switches of a secondary network. They are held closed, but for isolating a fault."""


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
    wanted_rows = usable if options.switchable == "all" else marked if marked.any() else usable & ~doubled(network)
    if isinstance(options.switchable, Mapping):
        wanted_rows = chosen(network, options.switchable, "switchable", ("line", "switch"))[0]
        if (culprits := np.flatnonzero(wanted_rows & ~usable)).size:
            raise InputError(
                f"switchable names {branches[culprits[0]].label}, but transmission, lines without a phase and lines "
                "that are open on only some phases are never operated; leave it out."
            )
    locked = chosen(network, options.lock or {}, "lock", ("line", "switch"))[0]
    protectors, mains = secondary_networks(network)
    meshed = (protectors | (mains & (options.switchable is None))) & (not isinstance(options.switchable, Mapping))
    free = usable & ~locked & ~meshed
    return Permissions(wanted_rows & free, locked, bool((free & ~wanted_rows).any()), meshed & wanted_rows & ~locked)


def isolation_of(
    network: Network, options: Options, allowed: Permissions, guarded: Bools, transmission: Bools
) -> Isolation:
    """A failed switch is opened. Any other fault takes all with it up to the nearest switches, fuses and reclosers.

    The zone also ends at transmission lines and at the transformers that feed it, which have their own protection.
    A transformer that others could feed from below is taken out too, as it would keep the fault live.
    """
    failed, zone = chosen(network, options.outage or {}, "outage", FAILING)
    wiring, (first, second) = network.wiring, network.ends.T
    steps = np.bincount(wiring.branch, network.steps_down != 0, len(first)) > 0
    cuts = (
        allowed.operable | allowed.meshed | (guarded & ~allowed.locked) | transmission[network.ends].all(axis=1) | steps
    )
    zone[network.ends[failed & ~cuts].ravel()] = True
    near, far = wiring.site[wiring.first], wiring.site[wiring.second]
    low, high = np.where(network.steps_down > 0, (far, near), (near, far))
    zone[low[(failed & steps)[wiring.branch]]] = True
    joins = wiring.found & network.carries_phases & ~cuts
    zone = reached(len(zone), first[joins], second[joins], zone)
    usable = (wiring.found & ~failed) | (allowed.operable & options.allow_upward_supply)
    outside = usable[wiring.branch] & ~zone[near] & ~zone[far]
    live = reached(
        len(zone), near[outside], far[outside], np.bincount(wiring.site, wiring.source, len(zone)) * ~zone > 0
    )
    feeds = np.bincount(wiring.branch, np.where(zone[low], ~zone[high], zone[high] & live[low]), len(first)) > 0
    borders = np.where(steps, feeds, zone[first] != zone[second]) & network.carries_phases
    return Isolation(wiring.found & ((failed & cuts) | borders), failed | zone[first] | zone[second], zone)


def switched_by_hand(
    network: Network, wiring: Wiring, isolation: Isolation, opened: Elements, closed: Elements
) -> tuple[Bools, tuple[str, ...], tuple[str, ...]]:
    """What is closed after a planner's own switching, and what of it is forbidden and needless, as in `Switched`."""
    branches = network.survey.branches
    (opening, buses), (closing, more) = (
        chosen(network, opened, "open", FAILING),
        chosen(network, closed, "close", FAILING),
    )

    def called(rows: Bools) -> tuple[str, ...]:
        return tuple(f"{branches[row].kind} {branches[row].name}" for row in np.flatnonzero(rows))

    state = (wiring.found | closing) & ~opening
    changed, is_line = state != wiring.found, np.array([branch.kind == "line" for branch in branches])
    for rows, why in (
        (opening & closing, "is named in both open and close; leave it out of one"),
        (changed & state & isolation.held, "isolates the outage, and cannot be closed"),
        (changed & ~is_line, "is no line, and cannot be operated; to take it out, name it in outage"),
    ):
        if rows.any():
            raise InputError(f"The {called(rows)[0]} {why}.")
    if (buses & ~isolation.zone).any() or more.any():
        raise InputError("A bus cannot be opened or closed; to take it out, name it in outage.")
    return state, called(changed & ~wiring.operable), called((opening | closing) & ~changed)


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
