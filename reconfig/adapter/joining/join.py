"""One network from separate transmission and distribution networks."""

import json
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.results import reset_results

from reconfig.adapter.columns import in_service, numbers, positions
from reconfig.adapter.control.stored import stored_controllers
from reconfig.adapter.joining.joints import Joint, joints_of
from reconfig.adapter.joining.merge import CHARACTERISTICS, carried_controllers, merge_into, stacked
from reconfig.adapter.validation.cleaning import read_table
from reconfig.adapter.validation.faults import place
from reconfig.adapter.validation.relations import busbars
from reconfig.adapter.validation.schema import REQUIRED
from reconfig.adapter.validation.validate import working_copy
from reconfig.errors import InputError, ReconfigWarning
from reconfig.support.arrays import Bools, Floats

_EQUIVALENTS = ("load", "sgen", "ward", "xward", "asymmetric_load", "asymmetric_sgen")


def join(
    transmission: pandapowerNet,
    distribution: pandapowerNet,
    buses: pd.DataFrame | Iterable[tuple[int | str, int | str]],
    *,
    equivalents: Literal["drop", "keep"] | None = None,
) -> pandapowerNet:
    """A new network in which each transmission bus in `buses` is the same bus as its distribution bus.

    The distribution network keeps its labels, so a result's switching applies to it. Its sources at the joined buses
    go out of service. Each label of the transmission network is raised by one more than the distribution network's
    largest in that table.

    Args:
        buses: Pairs, or a frame with the columns transmission_bus and distribution_bus. Each is an index or a name.
        equivalents: Needed if the transmission network has loads, static generators or wards at joined buses:
            "drop" takes them out of service, since they stand for the distribution network; "keep" counts them too.
    """
    if equivalents not in (None, "drop", "keep"):
        raise InputError(f"equivalents is {equivalents!r}; choose drop or keep.")
    high, net = _valid(transmission, "transmission"), _valid(distribution, "distribution")
    if high.f_hz != net.f_hz:
        raise InputError(f"Transmission runs at {high.f_hz:g} Hz and distribution at {net.f_hz:g}; correct one f_hz.")
    if len(high.get("bus_dc", ())):
        raise InputError("The transmission network has DC buses, which cannot be joined; replace them with a dcline.")
    joints = joints_of(high, net, buses)
    upper, lower = _on_busbars(high, [j.upper for j in joints]), _on_busbars(net, [j.lower for j in joints])
    _settle_equivalents(high, upper, equivalents)
    net.ext_grid["in_service"] = in_service(net["ext_grid"]) & ~_at(net, "ext_grid", lower)
    net.gen["in_service"] = in_service(net["gen"]) & ~(_at(net, "gen", lower) & (numbers(net.gen, "slack") > 0))
    notes = list(_doubts(high, net, joints))
    if _maps_disagree(high, net, joints):
        notes.append("The two networks' coordinates do not fit together; those of transmission are left out.")
        high.bus["geo"] = high.line["geo"] = None
    merge_into(net, high, _fuse(high, net, joints))
    net.sn_mva = max(net.sn_mva, high.sn_mva)  # Only a base: every element carries its own rating.
    reset_results(net)
    net.converged = False
    for note in notes:
        warnings.warn(note, ReconfigWarning, stacklevel=2)
    return net


def _valid(net: pandapowerNet, role: str) -> pandapowerNet:
    try:
        return working_copy(net, needs_source=role == "transmission")
    except InputError as error:
        raise InputError(f"The {role} network: {error}") from error


def _on_busbars(net: pandapowerNet, buses: list[int]) -> Bools:
    """By bus row: these buses, and those that closed couplers fuse with them."""
    busbar = busbars({name: read_table(net, name) for name in ("bus", "switch")})
    return np.isin(busbar, busbar[positions(net.bus, buses)])


def _at(net: pandapowerNet, table: str, buses: Bools) -> Bools:
    return in_service(net[table]) & buses[positions(net.bus, net[table]["bus"])]


def _settle_equivalents(high: pandapowerNet, joined: Bools, equivalents: str | None) -> None:
    found = {table: rows for table in _EQUIVALENTS if (rows := _at(high, table, joined)).any()}
    if found and equivalents is None:
        places = "; ".join(place(table, high[table].index[rows]) for table, rows in found.items())
        raise InputError(
            f"The transmission network draws or feeds in power at joined buses ({places}). If that stands for the "
            "distribution network it would count twice: pass --equivalents drop (equivalents='drop' in Python). "
            "If it is other customers', pass keep."
        )
    if equivalents == "drop":
        for table, rows in found.items():
            high[table]["in_service"] = in_service(high[table]) & ~rows


def _doubts(high: pandapowerNet, low: pandapowerNet, joints: list[Joint]) -> Iterator[str]:
    if (left := in_service(low["ext_grid"])).any():
        where = place("ext_grid", low.ext_grid.index[left])
        yield f"{where} of the distribution network: not at a joined bus, so still a source of its own."
    above, below = _transformer_buses(high), _transformer_buses(low)
    if doubled := [joint.upper for joint in joints if joint.upper in above and joint.lower in below]:
        yield (
            f"{place('bus', doubled)} of the transmission network: both networks have a transformer down from here. "
            "If it is the same one, it and the load behind it count twice; remove them from the transmission network."
        )
    left_out = [
        name
        for name, table in high.items()
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith(("_", "res_"))
        if name not in (*REQUIRED, *CHARACTERISTICS, "controller")
    ]
    carried = [stored.label for stored in carried_controllers(high)]
    if others := [stored.label for stored in stored_controllers(high) if stored.label not in carried]:
        yield f"{place('controller', others)} of the transmission network: left out, as no run could let it act."
    if left_out:
        yield f"These tables of the transmission network play no part and are left out: {', '.join(left_out)}."


def _transformer_buses(net: pandapowerNet) -> set[int]:
    return {bus for table in ("trafo", "trafo3w") for bus in net[table]["hv_bus"][in_service(net[table])]}


def _maps_disagree(high: pandapowerNet, low: pandapowerNet, joints: list[Joint]) -> bool:
    """Whether a joined bus's two places lie further apart than the distribution network is wide."""
    if "geo" not in high.bus or "geo" not in low.bus:
        return False
    upper = _points(high.bus["geo"].loc[[joint.upper for joint in joints]])
    lower = _points(low.bus["geo"].loc[[joint.lower for joint in joints]])
    sample = _points(low.bus["geo"].iloc[:: len(low.bus) // 1000 + 1])
    width = np.hypot(*(np.fmax.reduce(sample) - np.fmin.reduce(sample)))
    return bool((np.hypot(*(upper - lower).T) > width).any())


def _points(cells: Iterable[Any]) -> Floats:
    def point(cell: Any) -> tuple[float, float]:
        try:
            x, y = json.loads(cell)["coordinates"][:2]
            return float(x), float(y)
        except (TypeError, ValueError, KeyError):
            return np.nan, np.nan

    return np.array([point(cell) for cell in cells])


def _fuse(high: pandapowerNet, low: pandapowerNet, joints: list[Joint]) -> dict[int, int]:
    """The bus that each joined transmission bus becomes. Its further partners keep their labels, behind a coupler."""
    same_bus: dict[int, int] = {}
    for upper, lower in joints:
        for column, tighter in (("min_vm_pu", np.fmax), ("max_vm_pu", np.fmin)):
            if column in high.bus:
                own = low.bus.at[lower, column] if column in low.bus else np.nan
                low.bus.loc[lower, column] = tighter(own, high.bus.at[upper, column])
        if (first := same_bus.setdefault(upper, lower)) != lower:
            cells = {"bus": first, "element": lower, "et": "b", "closed": True, "z_ohm": 0.0, "switchable": False}
            label = int(low.switch.index.max()) + 1 if len(low.switch) else 0
            coupler = pd.DataFrame(cells | {"name": f"Joint {first}-{lower}", "in_ka": np.nan}, index=[label])
            low.switch = stacked(low.switch, coupler)
    return same_bus
