"""What a result rests on, and what it leaves unchecked."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.options import Options
from reconfig.planning.other_loads import has_other_loads
from reconfig.records import Figures
from reconfig.support.arrays import Floats
from reconfig.support.words import span

OTHER_LOADS = "Other loads than those of this snapshot."


def plain_options(options: Options) -> dict[str, Any]:
    """Those given, with profiles and hours only described. Where the work runs changes no result."""
    given = {name: value for name, value in options.given.items() if name not in ("threads", "scheduler", "hours")}
    if isinstance(options.profiles, Mapping):
        given["profiles"] = [".".join(key) for key in options.profiles]
    return {
        name: {
            key: np.ravel(
                np.array(list(rows) if np.iterable(rows) and not isinstance(rows, str) else rows, object)
            ).tolist()
            for key, rows in value.items()
        }
        if isinstance(value, Mapping)
        else value
        for name, value in given.items()
    }


def limits_in_force(engine: Engine, figures: Figures) -> str:
    """Those that are absent too."""
    limits, options, held, absent = engine.limits, engine.options, [], []
    for values, bound, side, reached, flag in (
        (limits.min_vm_pu, "at least", "lower", f"the lowest is {figures.min_vm_pu:.4f} pu", "--vmin"),
        (limits.max_vm_pu, "at most", "upper", f"the highest is {figures.max_vm_pu:.4f} pu", "--vmax"),
    ):
        if len(given := _given(values)):
            where = "" if len(given) == len(values) else f" at {len(given):,} of {len(values):,} buses"
            held.append(f"voltage {bound} {span(given)} pu{where}")
        elif not np.isnan(figures.min_vm_pu) and not options.ignore_limits:
            absent.append(f"no {side} voltage limit ({reached}; set one with {flag})")
    if options.ignore_limits:
        absent.append("no limit on voltage, loading or sources, as ignore_limits is set")
    elif not np.isnan(figures.max_loading_percent):
        held.append(f"loading at most {span(limits.max_loading_percent)} %")
    if options.max_unbalance is not None:
        held.append(f"voltage unbalance at most {options.max_unbalance:g} %")
    heading, lacking = "Limits in force" + ", on each phase" * engine.offers.per_phase, " and ".join(absent)
    return f"{heading}: {'; '.join([*held, *limits.others]) or 'none'}." + f" There is {lacking}." * bool(absent)


def unchecked(engine: Engine, figures: Figures) -> Iterator[str]:
    """But for fault currents that are worked out on request."""
    limits, options, offers = engine.limits, engine.options, engine.offers
    has_lower, has_upper = len(_given(limits.min_vm_pu)), len(_given(limits.max_vm_pu))
    if options.ignore_limits:
        yield "Limits: all were ignored."
    else:
        if not (has_lower and has_upper):
            yield f"Voltages, as they have no {'upper ' if has_lower else 'lower ' if has_upper else ''}limit."
        if offers.per_phase and options.max_unbalance is None:
            yield "Voltage unbalance, as it has no limit; set one with --max-unbalance."
    if np.isnan(figures.max_loading_percent):
        yield "Loading, as no line or transformer has a rating."
    if engine.hours is None and not has_other_loads(engine):
        yield OTHER_LOADS
    yield from engine.unchecked()


def _given(voltage_limits: Floats) -> Floats:
    return voltage_limits[(voltage_limits > 0) & np.isfinite(voltage_limits)]
