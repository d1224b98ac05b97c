"""The steps of an OpenDSS model: by its own load shapes, or by tables that name its elements."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from reconfig.adapter.model.profiles import hours_of, values_of
from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.session import Clock, Moment
from reconfig.engines.opendss.survey import Load, Shape, Supplier, Unit
from reconfig.engines.phased.timetable import Timetable
from reconfig.engines.states import Point
from reconfig.errors import InputError
from reconfig.files.opendss.syntax import quoted
from reconfig.files.source import suggestion
from reconfig.grid.flow.series import Series
from reconfig.options import Options
from reconfig.support.arrays import Complexes, Floats

MODES = {"daily": (24, 60), "yearly": (8760, 900)}
"""The hours that each spans, and its shortest step in seconds."""
_CLASSES = {
    **{kind: (kind,) for kind in ("load", "generator", "pvsystem", "storage")},
    **dict.fromkeys(("sgen", "gen"), ("generator", "pvsystem")),
}
_Effect = tuple[Unit, int, complex]
"""An element, a column of the values, and the MVA that it draws for each unit of those."""


@dataclass(frozen=True)
class Steps:
    timetable: Timetable
    clock: Clock
    settings: Floats | None
    """By step: a value for each of the clock's edits."""
    load_mw: Floats
    """By load: the mean."""
    words: str
    """Which steps these are."""
    on_storage: str

    def moment(self, point: Point) -> Moment:
        if not isinstance(point, int):
            return None
        return (point + 1) * self.clock.step_h if self.settings is None else self.settings[point]


def steps_of(network: Network, options: Options) -> Steps | None:
    if options.profiles is None:
        return None
    if not isinstance(options.profiles, str):
        return _given(network, options.profiles, options)
    if options.profiles not in MODES:
        raise InputError(f"profiles={options.profiles!r} cannot apply to an OpenDSS model; give 'daily' or 'yearly'.")
    if options.hours is not None:
        raise InputError("hours has no meaning with the model's own shapes, which have their intervals; leave it out.")
    return _own(network, options.profiles)


def _own(network: Network, mode: str) -> Steps:
    survey, (span_h, shortest_s) = network.survey, MODES[mode]
    if not (shapes := survey.shapes) and all(label.startswith("Storage.") for label in survey.timers):
        hint = ", or use 'yearly'" * any(unit.yearly for unit in survey.units)
        raise InputError(f"profiles is {mode!r}, but nothing in the model follows a {mode} shape. Leave it out{hint}.")
    step_s = math.gcd(24 * 3600, *(_interval_s(shape) for shape in shapes.values()), *survey.timers.values())
    step_h = (step_s if step_s >= shortest_s else shortest_s) / 3600
    times_h: Floats = step_h * np.arange(1, round(span_h / step_h) + 1, dtype=np.float64)
    columns, place = list[Floats](), dict[str, tuple[int, int]]()
    for name, shape in shapes.items():
        place[name] = len(columns), len(columns) + (shape.q is not None)
        columns += [_at(shape, values, times_h) for values in (shape.p, shape.q) if values is not None]
    effects, source_pu = list[_Effect](), np.zeros(len(times_h))
    for unit in survey.units:
        if (name := getattr(unit, mode)) not in shapes or unit.kind == "storage":
            continue
        (p, q), mva, shape = place[name], _drawn_mva(unit), shapes[name]
        if unit.kind == "vsource":
            source_pu = columns[p] / (columns[p].mean() or 1.0) - 1
            continue
        if shape.actual and unit.kind != "pvsystem":
            per_kw = 1 + 1j * (1.0 if shape.q is not None else mva.imag / (mva.real or np.inf))
            mva = per_kw * (1e-3 if unit.kind == "load" else -1e-3)
        effects += [(unit, p, mva.real), (unit, q, 1j * mva.imag)]
    has_storage = any(unit.kind == "storage" for unit in survey.suppliers)
    of_sources = {getattr(unit, mode) for unit in survey.suppliers if unit.kind == "vsource"}
    hours, values = np.full(len(times_h), step_h), np.column_stack(columns or [np.zeros(len(times_h))])
    demand, load_mw = _demand(network, effects, values, hours)
    words = f"the mode {mode}, in {len(hours):,} steps of {step_h:.4g} h with the model's own shapes"
    if step_s < shortest_s:
        words += " (some have points in between, whose peaks are missed)"
    if any(_span_h(shape) > span_h + step_h for shape in shapes.values()):
        words += f" (some are longer, and only their first {span_h:,} h count)"
    on_storage = (
        "Storage is dispatched as the model says, and the check solves every step in its order, so that the charge "
        "carries over. The search sees only some steps, with the charge that the model starts with."
    )
    timetable = Timetable(
        hours, demand, source_pu, in_order=bool(survey.timers) or (len(of_sources) > 1 and any(of_sources))
    )
    return Steps(timetable, Clock(mode, step_h), None, load_mw, words, on_storage * has_storage)


def _interval_s(shape: Shape) -> int:
    """A shape of one point fits any step. Points with their own hours get at least a step an hour."""
    if len(shape.p) == 1:
        return 0
    return round(3600 * shape.interval_h) or math.gcd(3600, *np.rint(3600 * shape.hours).astype(int).tolist())


def _span_h(shape: Shape) -> float:
    return 0.0 if len(shape.p) == 1 else len(shape.p) * shape.interval_h or float(shape.hours[-1])


def _at(shape: Shape, values: Floats, times_h: Floats) -> Floats:
    """As OpenDSS reads a shape: it repeats, and its first point is at the end of the first interval."""
    if shape.interval_h > 0 or len(shape.hours) != len(values) or shape.hours[-1] <= 0:
        return np.asarray(values[(np.rint(times_h / (shape.interval_h or 1.0)).astype(int) - 1) % len(values)])
    last_h = shape.hours[-1]
    return np.asarray(np.interp(np.where(times_h > last_h, times_h % last_h, times_h), shape.hours, values))


def _given(network: Network, profiles: Mapping[tuple[str, str], pd.DataFrame], options: Options) -> Steps:
    survey, settings = network.survey, dict[tuple[str, str], tuple[Unit, Floats]]()
    for key, frame in profiles.items():
        table, column = key if isinstance(key, tuple) and len(key) == 2 else (None, None)
        if table not in _CLASSES or column not in ("p_mw", "q_mvar") or not isinstance(frame, pd.DataFrame):
            raise InputError(
                f"The profile {key!r} is not supported for an OpenDSS model; give a DataFrame for p_mw or q_mvar of "
                f"any of {', '.join(_CLASSES)}, with a column for each name."
            )
        units = [unit for unit in survey.units if unit.kind in _CLASSES[table]]
        for unit, values in zip(_named(units, key, frame.columns), values_of(key, frame).T, strict=True):
            if (column, unit.key) in settings or unit.key in survey.duplicates:
                raise InputError(f"The profiles give {column} of {unit.label} twice, or its name is used twice.")
            settings[column, unit.key] = unit, values
    hours = hours_of([values for _, values in settings.values()], options)
    ordered = sorted(settings.items(), key=lambda item: item[0][0])  # Setting kW would change the kvar again.
    effects, edits, factors = list[_Effect](), list[str](), list[float]()
    for number, ((column, _), (unit, _)) in enumerate(ordered):
        mva, sign = _drawn_mva(unit), -1.0 if unit.kind in ("generator", "pvsystem") else 1.0
        sign *= unit.factor if isinstance(unit, Load) else 1.0
        name, factor = "kw" if column == "p_mw" else "kvar", -1e3 if unit.kind == "storage" else 1e3
        if column == "p_mw" and isinstance(unit, Supplier) and unit.kind == "pvsystem":
            name, factor = "irradiance", 1 / (unit.rated_mw or np.inf)
        edits.append(f"edit {quoted(unit.label)} {name}=")
        factors.append(factor)
        follows = 0.0 if ("q_mvar", unit.key) in settings else mva.imag / (mva.real or np.inf)
        effects.append((unit, number, sign * (1 + 1j * follows if column == "p_mw" else 1j)))
    values = np.column_stack([own for _, (_, own) in ordered])
    demand, load_mw = _demand(network, effects, values, hours, {name for column, name in settings if column == "p_mw"})
    words = f"a snapshot for each of the {len(hours):,} steps given, without the model's own shapes"
    on_storage = "Storage gives the power of its profile, or else that of the snapshot. Its charge is not followed."
    on_storage *= any(unit.kind == "storage" for unit in survey.suppliers)
    timetable = Timetable(hours, demand, np.zeros(len(hours)))
    return Steps(timetable, Clock(edits=tuple(edits)), values * factors, load_mw, words, on_storage)


def _named(units: Sequence[Unit], key: tuple[str, str], names: pd.Index) -> list[Unit]:
    """A model has no indices, so a number is a name too. A name may have its class before it."""
    by_name: dict[str, list[Unit]] = {}
    for unit in units:
        for name in (unit.name.casefold(), unit.key):
            by_name.setdefault(name, []).append(unit)
    found = []
    for given in names:
        name = str(given).strip().casefold()
        if not (own := by_name.get(name) or by_name.get(name.removeprefix("name:"))):
            near = suggestion(name, [unit.name.casefold() for unit in units])
            raise InputError(f"Profile {key}: the model has no enabled {key[0]} of the name {str(given)!r}.{near}")
        if len(own) > 1:
            raise InputError(f"Profile {key}: {given!r} fits {own[0].label} and {own[1].label}. Write one of those.")
        found.append(own[0])
    return found


def own_demand_mva(network: Network) -> Complexes:
    """By pole, in the snapshot."""
    return _demand(network, [], np.zeros((1, 1)), np.ones(1))[0].base_pu


def _drawn_mva(unit: Unit) -> complex:
    """In the snapshot."""
    return complex(unit.p_mw, unit.q_mvar) * (1 if isinstance(unit, Load) else -1)


def _demand(
    network: Network, effects: list[_Effect], values: Floats, hours: Floats, varying: set[str] | None = None
) -> tuple[Series, Floats]:
    """By pole, and the mean of each load. `varying` are those whose active power has a column: by default, all."""
    survey, weight = network.survey, hours / hours.sum()
    varying = {unit.key for unit, _, _ in effects} if varying is None else varying
    units = [unit for unit in survey.units if unit.kind != "vsource"]
    row = {unit.key: number for number, unit in enumerate(units)}
    at = [row[unit.key] for unit, _, _ in effects], [column for _, column, _ in effects]
    by_unit = csr_array(([mva for _, _, mva in effects], at), (len(units), values.shape[1]), dtype=complex)
    fixed_mva = np.array([0j if unit.key in varying else _drawn_mva(unit) for unit in units])
    live = [network.live_poles(unit) for unit in units]
    shares = [(pole, number, 1 / len(own)) for number, own in enumerate(live) for pole in own]
    poles, numbers, share = np.array(shares).reshape(-1, 3).T
    spread = csr_array((share, (poles.astype(int), numbers.astype(int))), (len(network.poles), len(units)))
    mean_mw = (fixed_mva + by_unit @ (weight @ values)).real[: len(survey.loads)]
    return Series(spread @ fixed_mva, csr_array(spread @ by_unit), values, weight), mean_mw
