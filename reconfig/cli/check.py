"""`reconfig check`."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any

import typer
from rich.console import Console

import reconfig
from reconfig.cli import parameters as p
from reconfig.cli.destinations import Destinations
from reconfig.cli.outputs import CheckOutput
from reconfig.cli.session import BAD_INPUT, naming, print_json, say, session
from reconfig.cli.sources import Inputs, Sources
from reconfig.files.tables.settings import recorded_system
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
def check(grid: p.Grid, outputs: CheckOutput, given: Annotated[p.Given, p.Flags(GridOptions)], inputs: Inputs) -> None:
    """List all faults in a grid's data, or else tell what is understood of it. Nothing is optimised.

    Exit status: 0 no faults, 2 faults.
    """
    with session(as_json=outputs.as_json) as work:
        options, sources = p.options_in(given), Sources(grid, **vars(inputs))
        Destinations(sources.files).claim(outputs.loose_ends, "GIS layers")
        found, net, system = _checked(sources, options)
        if outputs.loose_ends:
            from reconfig.report.gis.loose_ends import write_loose_ends

            write_loose_ends(found.loose_ends, system, outputs.loose_ends)
        said = [text for text in work.take_warnings() if text not in found.cautions]
    for text in said:
        say(Console(stderr=True), f"Warning: {text}")
    if outputs.as_json:
        print_json(found.to_dict())
    else:
        _print(found, sources.name, net)
    raise typer.Exit(0 if found.ok else BAD_INPUT)


def _checked(sources: Sources, options: p.Given) -> tuple["reconfig.Check", Any, str | None]:
    """With the network, if plain tables gave one, and the coordinate system of the loose ends."""
    from reconfig.files.tables.findings import FaultyTablesError

    try:
        net = sources.joined(sources.read())
    except FaultyTablesError as error:
        faults, ends = tuple(error.findings.faults), tuple(error.findings.loose_ends)
        found = reconfig.Check(faults=faults, cautions=(), buses_by_kv={}, layout=None, loose_ends=ends)
        return found, None, error.findings.system
    with naming(sources.name):
        found = reconfig.check(net, **options)
    system = recorded_system(net) if isinstance(net, Mapping) else None
    return found, net if sources.is_tables(sources.grid) else None, system


def _print(found: "reconfig.Check", source: str, named: Any) -> None:
    """`named` is a network whose rows its user knows by their names alone, or None."""
    from reconfig.adapter.validation.faults import sentences
    from reconfig.files.tables.findings import MOST_OF_A_KIND, loose_ends_note

    verdict = "no faults" if found.ok else f"{len(found.faults):,} fault{'s' * (len(found.faults) > 1)}"
    say(console := Console(), f"{source}: {verdict}", "bold green" if found.ok else "bold red")
    for label, text in _facts(found, partial(_at, named)):
        say(console, f"{label:<15}{text}")
    in_short = loose_ends_note(found.loose_ends)
    for text in (*sentences(found.faults, MOST_OF_A_KIND), *(text for text in found.cautions if text not in in_short)):
        say(console, f"\n{text}")
    if found.loose_ends:
        say(console, f"\nLoose ends, which --loose-ends ends.gpkg writes as a layer: {len(found.loose_ends):,}", "bold")
        say(console, "\n".join(map(str, found.loose_ends)))


def _facts(found: "reconfig.Check", at: Callable[..., str]) -> Iterator[tuple[str, str]]:
    if found.buses_by_kv:
        yield "Buses", ", ".join(f"{count:,} at {kv:g} kV" for kv, count in found.buses_by_kv.items())
    if (layout := found.layout) is None:
        return
    yield "Transmission", f"{layout.transmission_buses:,} buses"
    yield "Substations", f"{len(layout.substations):,}{at(layout.substations)}"
    yield "Operable", f"{layout.operable_branches:,} branches, {layout.operable_switches:,} switches"
    if not layout.exchangeable:
        hint = " If only the ties have switches, try --switchable all." * layout.more_with_switchable_all
        yield "", f"Nothing can be exchanged.{hint}"
    for role, (label, table, meaning) in _ROLES.items():
        if labels := layout.roles.get(role):
            yield label, f"{len(labels):,}{at(labels, table)}{meaning}"
    for source in layout.source_ratings:
        ratings = (f"{source[key]:g} {unit}" for key, unit in _RATINGS.items() if math.isfinite(source[key]))
        yield "Source rating", f"{' and '.join(ratings)} ({source['element']} {source['index']})"
    yield "Loops", f"{layout.loops_to_open:,} to open, {layout.fixed_loops:,} that no operable switch opens"
    yield "Islands", f"{len(layout.islands):,}{at([bus for island in layout.islands for bus in island])}"
    yield "Loss as found", "the load flow does not converge" if layout.loss_kw is None else f"{layout.loss_kw:,.3f} kW"
    if layout.approximated:
        yield "Approximated", f"{', '.join(layout.approximated)} (in the search only)"


def _at(named: Any, labels: Sequence[int | str], table: str = "bus") -> str:
    rest = f" and {len(labels) - _MOST_LISTED:,} more" if len(labels) > _MOST_LISTED else ""
    shown = labels[:_MOST_LISTED] if named is None else named[table]["name"].loc[list(labels[:_MOST_LISTED])]
    return f" ({table} {', '.join(map(str, shown))}{rest})" if labels else ""
