"""What a planner should know about an OpenDSS model, and about a state of it."""

from collections.abc import Iterator, Sequence

import numpy as np

from reconfig.engines.gauges import Gauges
from reconfig.engines.opendss.failures import unlikely_rates
from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.survey import Branch, Survey
from reconfig.engines.soundness import Service
from reconfig.errors import InputError
from reconfig.files.opendss.model import OpenDssModel
from reconfig.options import Options
from reconfig.support.arrays import Bools
from reconfig.support.words import listed

_SNAPSHOT = "one snapshot: loads as the model gives them, without their shapes"
_DEFAULT_RATING_A = 400.0


def assumption(steps: str) -> str:
    """`steps` says which were solved, if there are profiles."""
    return (
        f"Every figure is OpenDSS's, from a fresh compile and {steps or _SNAPSHOT}, and regulators and capacitor "
        "controls acting unless the model turns them off. A voltage is that across a load, over the load's own kV; "
        "buses without load have no voltage limit. Loading is over NormAmps."
    )


def on_the_mode(model: OpenDssModel) -> Iterator[str]:
    """For a run that solves snapshots."""
    if model.mode:
        yield (
            f"The model leaves OpenDSS in the mode {model.mode}, and every figure is a snapshot's. "
            "Run Set Mode=Snap between the model and the plan."
        )


def on_unused_shapes(survey: Survey) -> Iterator[str]:
    units = survey.units
    daily, yearly = any(unit.daily for unit in units), any(unit.yearly not in ("", unit.daily) for unit in units)
    if modes := ["daily"] * daily + ["yearly"] * yearly:
        yield (
            f"The model has {' and '.join(modes)} load shapes, which this snapshot does not use, so the plan may not "
            f'suit other hours. To use them, pass --profiles {" or ".join(modes)} (profiles="{modes[0]}" in Python).'
        )


def about(branches: Sequence[Branch], text: str) -> list[str]:
    return [f"{listed([branch.label for branch in branches])}: {text}."] if branches else []


def cautions_of(network: Network, meshed: Bools, options: Options) -> Iterator[str]:
    branches, guards = network.survey.branches, network.survey.guards
    lines = [branch for branch in branches if branch.kind == "line"]
    any_marked = any(line.is_switch for line in lines)
    if not any_marked:
        yield (
            "No line is marked as a switch (switch=yes or a SwtControl), so every line is taken for one, but for "
            "those in parallel. Name the real ones with --switchable."
        )
    yield from about(
        [line for line in lines if line.closed and not all(line.conducts)], "open on only some phases, and left so"
    )
    yield from about(
        [line for line in lines if any_marked and not line.is_switch and not line.closed],
        "open but not marked as a switch, and so left open unless --switchable frees it",
    )
    yield from about(
        [line for line in lines if line.open_terminals and guards.get(line.key, "switch") != "switch"],
        "open, under a fuse, recloser or relay. If the model does not open it, its device has tripped at this load",
    )
    yield from about(
        [branches[row] for row in np.flatnonzero(meshed)],
        "part of a low-voltage network that several transformers feed. That is meshed by design, so these lines "
        "stay closed unless --switchable names them",
    )
    yield from about(
        list(_loose_ends(network, [line for line in lines if network.live_poles(line) or network.live_poles(line, 1)])),
        "closed onto a bus or nodes that lead nowhere. If that stands for an open tie, its far end is unknown and it "
        "cannot be used: connect it to the real bus and open it with Open",
    )
    yield from about(
        [line for line in lines if line.parked],
        "one end is on unused nodes of its bus, so it is taken for an open tie to the same phases there. A plan "
        "closes it by moving that end",
    )
    yield from about(
        unlikely_rates(network, options),
        "the failure rate is very high. OpenDSS multiplies FaultRate by the length in the line's own unit, and so "
        "does reconfig. Check that it is not meant for a km or a mile",
    )
    if stranded := [load for load in network.survey.loads if not network.live_poles(load)]:
        yield (
            f"{listed([load.label for load in stranded])}: no line or winding reaches the phases named, in any switch "
            f"state, so {1e3 * sum(load.p_mw for load in stranded):,.4g} kW is missing from every figure and is not "
            "counted as unsupplied. Check the buses and nodes."
        )
    if not options.ignore_limits and (count := sum(line.rating_a == _DEFAULT_RATING_A for line in lines)):
        yield (
            f"{count:,} of {len(lines):,} lines are rated {_DEFAULT_RATING_A:g} A, which is what OpenDSS assumes "
            "where a line and its code give no NormAmps."
        )


def _loose_ends(network: Network, lines: list[Branch]) -> Iterator[Branch]:
    """Switches with nothing at one end, and other such lines if the name or the nodes there tell of a tie."""
    wiring = network.wiring
    uses = np.bincount(np.append(wiring.first, wiring.second), minlength=len(wiring.site))
    alone = (uses <= 1) & ~wiring.equipped & ~wiring.source
    for line in (line for line in lines if line.closed):
        for end, (bus, nodes) in enumerate(line.terminals):
            if (line.is_switch or "open" in bus or min(nodes) > 3) and alone[network.live_poles(line, end)].all():
                yield line
                break


def without_voltage(survey: Survey, found: Service, gauges: Gauges) -> Iterator[str]:
    """The loads that are connected as found, but dead. Raises `InputError` if that is all of them."""
    if not found.dead.any():
        return
    if found.dead[~np.isnan(found.vm_pu)].all():
        cause = "Check the voltage, pu and frequency of the sources, and the kV of the loads."
        if others := sorted(set(survey.source_hz) - {survey.solution_hz}):
            cause = (
                f"A source runs at {others[0]:g} Hz, but the model is solved at {survey.solution_hz:g} Hz. Put Set "
                "DefaultBaseFrequency before New Circuit, or give the source that frequency."
            )
        raise InputError(f"The model has no voltage at any load as found, so no plan can be made. {cause}")
    dead = [survey.loads[row].label for row in gauges.table["index"][gauges.is_voltage][found.dead].unique()]
    yield (
        f"{listed(dead)}: connected, but with next to no voltage as found, and so counted as without supply. Check "
        "the kV and nodes of these loads, and the way to them."
    )
