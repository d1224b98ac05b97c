"""`reconfig check`."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated

import typer
from rich.console import Console

import reconfig
from reconfig.cli import parameters as p
from reconfig.cli.outputs import Printed
from reconfig.cli.session import BAD_INPUT, naming, print_json, say, session
from reconfig.cli.sources import Inputs, Sources
from reconfig.options import GridOptions

_MOST_LISTED = 10
_RATINGS = {"max_p_mw": "MW", "max_s_mva": "MVA"}
_ROLES = {
    "busbars": ("Busbars", "bus", ""),
    "busbar_couplers": ("Couplers", "switch", ", operated only if named or to restore supply"),
    "feeder_bays": ("Feeder bays", "switch", ""),
    "breakers": ("Breakers", "switch", ""),
    "load_break_switches": ("Load-break", "switch", ""),
    "disconnectors": ("Disconnectors", "switch", ""),
    "kept_closed": ("Kept closed", "switch", ", for an abler switch in series"),
    "parallel_transformers": ("In parallel", "trafo", ", which stay so"),
    "upward_transformers": ("Supply upward", "trafo", ", as found or as allowed"),
    "open_switches": ("Open", "line", ""),
    "standby_generators": ("Standby", "gen", ", used only to restore supply"),
}


@p.with_flags
def check(grid: p.Grid, printed: Printed, given: Annotated[p.Given, p.Flags(GridOptions)], inputs: Inputs) -> None:
    """List all faults in a grid's data, or else tell what is understood of it. Nothing is optimised.

    Exit status: 0 no faults, 2 faults.
    """
    with session(as_json=printed.as_json):
        options, sources = p.options_in(given), Sources(grid, **vars(inputs))
        net = sources.joined(sources.read())
        with naming(sources.name):
            found = reconfig.check(net, **options)
    if printed.as_json:
        print_json(found.to_dict())
    else:
        from reconfig.adapter.validation.faults import sentences

        verdict = "no faults" if found.ok else f"{len(found.faults):,} fault{'s' * (len(found.faults) > 1)}"
        say(console := Console(), f"{sources.name}: {verdict}", "bold green" if found.ok else "bold red")
        for label, text in _facts(found):
            say(console, f"{label:<15}{text}")
        for text in (*sentences(found.faults), *found.cautions):
            say(console, f"\n{text}")
    raise typer.Exit(0 if found.ok else BAD_INPUT)


def _facts(found: "reconfig.Check") -> Iterator[tuple[str, str]]:
    yield "Buses", ", ".join(f"{count:,} at {kv:g} kV" for kv, count in found.buses_by_kv.items()) or "none"
    if (layout := found.layout) is None:
        return
    yield "Transmission", f"{layout.transmission_buses:,} buses"
    yield "Substations", f"{len(layout.substations):,}{_at(layout.substations)}"
    yield "Operable", f"{layout.operable_branches:,} branches, {layout.operable_switches:,} switches"
    if not layout.exchangeable:
        hint = " If only the ties have switches, try --switchable all." * layout.more_with_switchable_all
        yield "", f"Nothing can be exchanged.{hint}"
    for role, (label, table, meaning) in _ROLES.items():
        if labels := layout.roles.get(role):
            yield label, f"{len(labels):,}{_at(labels, table)}{meaning}"
    for source in layout.source_ratings:
        ratings = (f"{source[key]:g} {unit}" for key, unit in _RATINGS.items() if math.isfinite(source[key]))
        yield "Source rating", f"{' and '.join(ratings)} ({source['element']} {source['index']})"
    yield "Loops", f"{layout.loops_to_open:,} to open, {layout.fixed_loops:,} that no operable switch opens"
    yield "Islands", f"{len(layout.islands):,}{_at([bus for island in layout.islands for bus in island])}"
    yield "Loss as found", "the load flow does not converge" if layout.loss_kw is None else f"{layout.loss_kw:,.3f} kW"
    if layout.approximated:
        yield "Approximated", f"{', '.join(layout.approximated)} (in the search only)"


def _at(labels: Sequence[int | str], table: str = "bus") -> str:
    rest = f" and {len(labels) - _MOST_LISTED:,} more" if len(labels) > _MOST_LISTED else ""
    return f" ({table} {', '.join(map(str, labels[:_MOST_LISTED]))}{rest})" if labels else ""
