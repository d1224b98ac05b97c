"""The status of a plan that was checked phase by phase, and the notes on it."""

from collections.abc import Iterator

import numpy as np

from reconfig.engines.engine import Checked, PhaseChecker, listed
from reconfig.engines.gauges import LOADING, UNBALANCE, VOLTAGE
from reconfig.findings import Status
from reconfig.options import Options
from reconfig.search.by_engine.search import Searched, Settled

_AGREEMENT = 1e-3
"""The share of the loss by which the search's load flow may differ from the check's without a note."""
_LIMITS = {VOLTAGE: ("voltage", "pu"), LOADING: ("loading", "%"), UNBALANCE: ("voltage unbalance", "%")}
_LIMITS |= {"p_mw": ("the output of sources", "MW")}


def status_of(checker: PhaseChecker, searched: Searched, after: Checked, operations: int) -> Status:
    """Never "optimal": no bound holds for regulators and for loads that follow the voltage."""
    if checker.gauges.excess(after.values).any():
        return "limits_broken"
    if after.unsupplied_mw.any():
        return "load_unsupplied"
    if operations:
        return "improved" if checker.as_found and after.loss_kw < checker.as_found.loss_kw else "reconfigured"
    return "nothing_to_exchange" if _is_only_state(searched) else "unchanged"


def _is_only_state(searched: Searched) -> bool:
    explorer = searched.explorer
    return searched.exhaustive and len(explorer.trials) == 1 and not explorer.held_back


def notes_of(checker: PhaseChecker, options: Options, searched: Searched, settled: Settled) -> Iterator[str]:
    yield from _on_the_grid(checker, searched, settled)
    yield from _on_the_plan(checker, options, searched, settled)
    yield from _on_the_search(checker, searched, settled)


def _on_the_grid(checker: PhaseChecker, searched: Searched, settled: Settled) -> Iterator[str]:
    wiring = checker.wiring
    if checker.as_found is None:
        yield "The load flow of the grid as found does not converge."
    elif dark_mw := checker.as_found.unsupplied_mw.sum():
        yield f"As found, {dark_mw:.3f} MW had no supply."
    left = wiring.loops(wiring.supply(settled.closed))
    if opened := wiring.loops(wiring.supply(wiring.found)) - left:
        yield f"The grid arrived meshed, with {opened} loop(s) to open, counted on each phase."
    if kept := wiring.fixed_loops + left:
        yield (
            f"{kept} loop(s), counted on each phase, stay closed: no operable switch opens them, or none without "
            "leaving load dark."
        )
    if not wiring.source.any():
        yield "The fault takes the last source with it, so no bus has supply."
    elif _is_only_state(searched):
        hint = " If only the ties have switches, try --switchable all." * checker.more_with_all
        yield "Nothing can be exchanged: no other state is radial and supplied on every phase." + hint


def _on_the_plan(checker: PhaseChecker, options: Options, searched: Searched, settled: Settled) -> Iterator[str]:
    before, after, table = checker.as_found, settled.after, checker.gauges.table
    if before and not options.outage and after.loss_kw > before.loss_kw:
        yield "The loss is higher than as found, since radiality, supply and limits rank before it."
    if before and not options.outage and (saved_kw := before.loss_kw - after.loss_kw) > 0:
        bought_kw = after.source_kw - before.source_kw
        if bought_kw > -saved_kw / 2 and after.unsupplied_mw.sum() == before.unsupplied_mw.sum():
            yield (
                f"The loss falls by {saved_kw:,.1f} kW, but the power from the sources changes by {bought_kw:+,.1f} "
                "kW, since loads draw more at a better voltage."
            )
    broken = searched.unmeetable & (checker.gauges.excess(after.values) > 0)
    why = "was broken before any supply was restored" if options.outage else "is met by no switch state found"
    for quantity, rows in table[broken].groupby("quantity"):
        names = [f"{kind} {name or index}" for kind, index, name in rows[["element", "index", "name"]].to_numpy()]
        yield (
            f"{listed(list(dict.fromkeys(names)))}: the limit on {_LIMITS[quantity][0]} {why}. The plan may exceed it "
            "a little further, rather than chase it; an overload that switching can relieve is eased."
        )
    operations = checker.operations(settled.closed)
    if len(rows := operations[operations["device"] == "disconnector"]):
        yield (
            f"Switch {listed(rows['index'].astype(str).tolist())}: the plan operates a disconnector, which cannot "
            "break or make load current. The switching order marks that step; have it done without load."
        )


def _on_the_search(checker: PhaseChecker, searched: Searched, settled: Settled) -> Iterator[str]:
    trials = searched.explorer.trials.values()
    if abs(error := settled.search_error) > _AGREEMENT:
        how = f"on the loss by {100 * abs(error):.3g} %" if np.isfinite(error) else "on whether a state has a load flow"
        yield (
            f"The search's quick load flow and the check disagree {how}. The figures here are the check's, by "
            f"{checker.engine}, but the search may have missed a better state."
        )
    if len(trials) > 1:
        which = f"All {len(trials):,} states that exchanges reach" if searched.exhaustive else f"{len(trials):,} states"
        failed = sum(not trial.converged for trial in trials)
        sequel = f"; {failed:,} did not converge, or tripped a protective device, and were set aside" * bool(failed)
        yield f"{which} were solved phase by phase{sequel}."


def limits_in_force(checker: PhaseChecker, options: Options) -> str:
    if options.ignore_limits:
        return "No limit on voltage, unbalance, loading or sources is in force, as ignore_limits is set."
    gauges, held = checker.gauges, []
    for quantity, (what, unit) in _LIMITS.items():
        for bound, values in (("at least", gauges.low), ("at most", gauges.high)):
            if (given := values[gauges.measures(quantity) & np.isfinite(values)]).size:
                span = " to ".join(dict.fromkeys((f"{given.min():g}", f"{given.max():g}")))
                held.append(f"{what} {bound} {span} {unit}")
    return f"Limits in force, on each phase: {'; '.join(held) or 'none'}."


def unchecked(checker: PhaseChecker, options: Options) -> Iterator[str]:
    gauges = checker.gauges
    if options.ignore_limits:
        yield "Limits: all were ignored."
    else:
        for what, quantity, values, flag in (
            ("Low voltage", VOLTAGE, gauges.low, "--vmin"),
            ("High voltage", VOLTAGE, gauges.high, "--vmax"),
            ("Voltage unbalance", UNBALANCE, gauges.high, "--max-unbalance"),
        ):
            if not np.isfinite(values[gauges.measures(quantity)]).any():
                yield f"{what}, as it has no limit; set one with {flag}."
    yield "Other loads than those of this snapshot."
    yield "Interruptions (SAIFI, SAIDI) and fault currents, which only a balanced run works out."
    yield "Protection settings, the current in the neutral, and what switches can carry, make and break."
