"""What the options and the network's columns allow to be operated."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers, texts
from reconfig.adapter.model.branches import Branches
from reconfig.adapter.model.roles import Roles
from reconfig.adapter.select import of_types, resolve
from reconfig.errors import InputError
from reconfig.options import Elements, Options
from reconfig.support.arrays import Bools

TERMINAL_TYPE = "terminal"
"""The type of a switch that is no device, but marks the open end of a line. It is operated whenever that line is."""


@dataclass(frozen=True)
class Permissions:
    switch: Bools
    """By switch row: it may be operated, at least to isolate a fault."""
    by_service: Bools
    """By line row: it is operated through `in_service`."""
    at_fault: Bools
    """By line row: it has failed, or touches the fault zone, and so must not be closed."""
    named: Bools
    """By switch row: the user named it, so it is operated even if it is a busbar coupler."""
    has_switches: bool
    """Whether the feeders have any. If not, every line is taken to have one at each end."""
    more_with_all: bool
    """Whether ``switchable="all"`` would free further lines."""


def permissions_of(
    net: pandapowerNet, branches: Branches, roles: Roles, options: Options, transmission: Bools, unusable_lines: Bools
) -> Permissions:
    """`transmission` is by bus row, and `unusable_lines` by line row."""
    switches, lines = branches.switches, len(net.line)
    on_line = np.flatnonzero(switches.kind == "l")
    line = branches.switch_edge[on_line]
    low_line = ~transmission[branches.first[:lines]] & ~transmission[branches.second[:lines]]
    usable, named = ~transmission[switches.bus], np.zeros(len(net.switch), dtype=bool)
    is_terminal = (switches.kind == "l") & (texts(net.switch, "type") == TERMINAL_TYPE)
    in_field = usable & ~is_terminal & ((switches.kind == "l") | ((switches.kind == "b") & ~roles.coupler & ~roles.bay))
    in_field &= (branches.first != branches.second)[branches.switch_edge]  # One within a bus separates nothing.
    # A single bay is no open point, since no loop passes through it and back.
    has_switches = in_field.any() or len(np.unique(roles.place[usable & roles.bay])) > 1
    by_service = low_line & (options.switchable == "all" or not has_switches)
    usable[on_line] &= ~is_terminal[on_line] | by_service[line] | isinstance(options.switchable, Mapping)
    if isinstance(options.switchable, Mapping):
        chosen, by_type = _selected(net, options.switchable, "switchable")
        for table, fixed in (("line", ~low_line), ("switch", ~usable | ~np.isin(switches.kind, ("l", "b")))):
            if (culprits := net[table].index[chosen[table] & fixed]).size:
                raise InputError(
                    f"switchable names {table} {culprits[0]}, but transmission and the switches of transformers "
                    "are never operated; leave it out."
                )
        named, by_service = chosen["switch"], chosen["line"]
        usable = named | (usable & by_type)
        usable[on_line] |= chosen["line"][line]
    locked, by_type = _selected(net, options.lock or {}, "lock")
    free_line = ~locked["line"] & (numbers(net.line, "switchable", 1.0) > 0) & ~unusable_lines
    free_switch = ~locked["switch"] & ~by_type & (numbers(net.switch, "switchable", 1.0) > 0)
    usable &= free_switch
    usable[on_line] &= free_line[line] & low_line[line]
    free_line[line[~free_switch[on_line]]] = False
    could_be_freed = low_line & free_line & ~by_service
    could_be_freed[line[usable[on_line]]] = False
    at_fault = np.zeros(lines, dtype=bool)
    return Permissions(usable, by_service & free_line, at_fault, named, bool(has_switches), bool(could_be_freed.any()))


def _selected(net: pandapowerNet, elements: Elements, option: str) -> tuple[dict[str, Bools], Bools]:
    """The lines and switches given one by one, and the switches given by their type."""
    if not isinstance(elements, Mapping):
        return resolve(net, elements, option, ("line", "switch")), np.zeros(0, dtype=bool)
    rows = resolve(net, {key: items for key, items in elements.items() if key != "type"}, option, ("line", "switch"))
    return rows, of_types(net.switch, elements.get("type", ()), option)
