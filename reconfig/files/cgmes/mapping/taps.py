"""Tap changers: what each class does to its winding at each step.

The formulas for phase shifters are those of ENTSO-E's "Phase Shift Transformers Modelling".
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reconfig.errors import InputError
from reconfig.files.cgmes.mapping.draft import Cells, Draft
from reconfig.files.cgmes.model import CimObject

TAP_CHANGERS = (
    "RatioTapChanger",
    "PhaseTapChangerLinear",
    "PhaseTapChangerAsymmetrical",
    "PhaseTapChangerSymmetrical",
    "PhaseTapChangerTabular",
)
_MOST_STEPS = 2000
_SAME = 1e-7


class Step(NamedTuple):
    ratio: float = 1.0
    angle_degree: float = 0.0
    r: float = 1.0
    """This and the rest are factors on the transformer's own values."""
    x: float = 1.0
    g: float = 1.0
    b: float = 1.0


@dataclass(frozen=True)
class TapChanger:
    item: CimObject
    position: float
    steps: dict[float, Step]
    """All whole ones, and the present one."""
    cells: Cells
    """pandapower's columns, without their prefix."""
    needs_table: bool
    """Whether those columns cannot give its steps."""


def tap_changer(draft: Draft, item: CimObject, x_ohm: float) -> TapChanger:
    """`x_ohm` is the reactance of its winding."""
    low, high = sorted((round(item.needed("lowStep")), round(item.needed("highStep"))))
    if high - low > _MOST_STEPS:
        raise InputError(f"{item} has {high - low:,} steps. Correct lowStep or highStep.")
    neutral, position = item.number("neutralStep", (low + high) // 2), item.number("step")
    if not low <= position <= high:
        draft.remark(item, "SSH gives no step within its range, so it is at its normal one")
        position = min(max(item.number("normalStep", neutral), low), high)
    positions = sorted({*range(low, high + 1), position})
    percent, degree, kind = _increments(item)
    plain = {step: _plain_step(step - neutral, percent, degree, kind) for step in positions}
    steps = _listed_steps(draft, item, positions) or _with_reactances(item, _symmetrical(item, plain, neutral), x_ohm)
    needs_table = not np.allclose([*steps.values()], [*plain.values()], rtol=0, atol=_SAME)
    if needs_table and item.kind == "RatioTapChanger" and high > low:  # Its controller takes the direction from this.
        percent = 100 * (steps[high].ratio - steps[low].ratio) / (high - low)
    cells: Cells = {"pos": position, "neutral": neutral, "min": low, "max": high, "step_percent": percent}
    cells |= {"step_degree": degree, "changer_type": kind}
    return TapChanger(item, position, steps, cells, needs_table)


def _increments(item: CimObject) -> tuple[float, float, str]:
    """pandapower's step in percent and in degrees, and its type of tap changer."""
    match item.kind:
        case "RatioTapChanger":
            return item.number("stepVoltageIncrement", 0.0), math.nan, "Ratio"
        case "PhaseTapChangerLinear":
            return math.nan, item.number("stepPhaseShiftIncrement", 0.0), "Ideal"
        case "PhaseTapChangerAsymmetrical":
            return item.number("voltageStepIncrement", 0.0), item.needed("windingConnectionAngle"), "Ratio"
        case "PhaseTapChangerSymmetrical":
            return item.number("voltageStepIncrement", 0.0), 90.0, "Symmetrical"
    return 0.0, math.nan, "Tabular"


def _plain_step(steps: float, percent: float, degree: float, kind: str) -> Step:
    """As pandapower works it out without a table."""
    if kind == "Ideal":
        return Step(1.0, steps * degree)
    factor = 1 + cmath.rect(steps * percent / 100, 0.0 if math.isnan(degree) else math.radians(degree))
    return Step(abs(factor), math.degrees(cmath.phase(factor)))


def _symmetrical(item: CimObject, plain: dict[float, Step], neutral: float) -> dict[float, Step]:
    if item.kind != "PhaseTapChangerSymmetrical":
        return plain
    rise = item.number("voltageStepIncrement", 0.0) / 100
    return {step: Step(1.0, math.degrees(2 * math.atan((step - neutral) * rise / 2))) for step in plain}


def _with_reactances(item: CimObject, steps: dict[float, Step], x_ohm: float) -> dict[float, Step]:
    """A phase shifter's reactance grows from xMin at no shift to xMax at the greatest."""
    least_ohm, most_ohm = item.positive("xMin", x_ohm), item.positive("xMax")
    greatest = math.radians(max((step.angle_degree for step in steps.values()), default=0.0))
    if not (0 < least_ohm <= most_ohm and x_ohm and greatest):
        return steps

    def reach(angle: float) -> float:
        if item.kind != "PhaseTapChangerAsymmetrical":
            return math.sin(angle / 2)
        connection = math.radians(item.needed("windingConnectionAngle"))
        return math.tan(angle) / (math.sin(connection) - math.tan(angle) * math.cos(connection))

    shares = {at: (reach(math.radians(step.angle_degree)) / reach(greatest)) ** 2 for at, step in steps.items()}
    return {
        at: step._replace(x=(least_ohm + (most_ohm - least_ohm) * shares[at]) / x_ohm) for at, step in steps.items()
    }


def _listed_steps(draft: Draft, item: CimObject, positions: list[float]) -> dict[float, Step]:
    """Empty without a table, or if that has gaps and the tap changer has an increment to go by."""
    association = "RatioTapChangerTable" if item.kind == "RatioTapChanger" else "PhaseTapChangerTable"
    table = draft.model.linked(item, association)
    points = [point for point in draft.model.referring(table, association) if "Point" in point.kind] if table else []
    listed = {
        point.needed("step"): Step(
            point.positive("ratio", 1.0),
            point.number("angle", 0.0),
            *(1 + point.number(name, 0.0) / 100 for name in "rxgb"),
        )
        for point in sorted(points, key=lambda point: point.needed("step"))
    }
    if any(position % 1 == 0 and position not in listed for position in positions):
        if listed and item.kind == "PhaseTapChangerTabular":
            draft.remark(item, "its table lacks some steps, which are interpolated")
        else:
            if association in item.values or item.kind == "PhaseTapChangerTabular":
                draft.remark(item, "its table lacks some steps, and is not used")
            return {}
    columns = np.transpose([*listed.values()])
    return {at: Step(*(float(np.interp(at, [*listed], column)) for column in columns)) for at in positions}
