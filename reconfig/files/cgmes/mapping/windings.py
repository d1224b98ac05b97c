"""The windings of a transformer, and the impedances that pandapower takes for them."""

import math
from dataclasses import dataclass

from reconfig.errors import InputError
from reconfig.files.cgmes.mapping.draft import Cells, Draft
from reconfig.files.cgmes.mapping.taps import Step
from reconfig.files.cgmes.model import CimObject


@dataclass(eq=False)
class Winding:
    end: CimObject
    terminal: CimObject
    bus: int
    kv: float
    z_per_mva: complex
    """Per unit on 1 MVA and the winding's own voltage."""
    z0_per_mva: complex
    y_mva: complex
    """The magnetising admittance, at the winding's own voltage."""
    clock_degree: float
    """By which its vector group makes it lag the first end."""
    side: str = ""
    mva: float = math.nan
    turn_degree: float = 0.0
    """By tap changers that have no columns."""


def windings_of(draft: Draft, item: CimObject) -> list[Winding]:
    """From the highest voltage to the lowest."""
    model, terminals = draft.model, draft.model.terminals.get(item, [])
    ends = sorted(model.referring(item, "PowerTransformer"), key=lambda end: end.number("endNumber", 0))
    ends = [end for end in ends if end.kind == "PowerTransformerEnd"]
    if len(ends) not in (2, 3) or len(terminals) != len(ends):
        raise InputError(
            f"{item} has {len(ends)} PowerTransformerEnd(s) and {len(terminals)} terminal(s), and needs 2 or 3 of "
            "each. Repair it in the EQ profile."
        )
    if not any("x" in end.values for end in ends):
        raise InputError(f"{item} has no 'x' at any end. Export it with the impedance on each PowerTransformerEnd.")
    windings, unstated = [], 0.0 if any("x0" in end.values for end in ends) else math.nan
    for end, in_order, clock in zip(ends, terminals, _clock_numbers(ends), strict=True):
        terminal = model.linked(end, "Terminal") or in_order
        if terminal not in terminals:
            raise InputError(f"{end} has a terminal of other equipment than {item}. Repair it in the EQ profile.")
        bus = draft.bus_of[terminal]
        if not (kv := end.positive("ratedU", 0.0)):
            draft.remark(end, "it has no ratedU, so it has the nominal voltage of its bus")
            kv = draft.kv(bus)
        z_ohm, y_siemens = (complex(end.number(real, 0.0), end.number(imag, 0.0)) for real, imag in ("rx", "gb"))
        z0_ohm = complex(end.number("r0", unstated), end.number("x0", unstated))
        windings.append(Winding(end, terminal, bus, kv, z_ohm / kv**2, z0_ohm / kv**2, y_siemens * kv**2, 30 * clock))
    windings.sort(key=lambda winding: -draft.kv(winding.bus))
    for winding, side in zip(windings, ("hv", "lv") if len(ends) == 2 else ("hv", "mv", "lv"), strict=True):
        winding.side = side
    return windings


def scaled(windings: list[Winding], tapped: Winding, step: Step) -> list[complex]:
    """Each winding's impedance at a step. Two windings share one impedance, at whichever end the set gives it."""
    return [
        complex(winding.z_per_mva.real * step.r, winding.z_per_mva.imag * step.x)
        if winding is tapped or len(windings) == 2
        else winding.z_per_mva
        for winding in windings
    ]


def short_circuit_voltages(windings: list[Winding], z_per_mva: list[complex], sequence: str = "") -> Cells:
    """The columns vk_percent and vkr_percent, or those for each pair of three windings."""
    cells = Cells()
    for k in range(3) if len(windings) == 3 else (0,):
        other = (k + 1) % len(windings)
        z_percent = 100 * (z_per_mva[k] + z_per_mva[other]) * min(windings[k].mva, windings[other].mva)
        suffix = f"{sequence}_{windings[k].side}_percent" if len(windings) == 3 else f"{sequence}_percent"
        cells |= {f"vk{suffix}": math.copysign(abs(z_percent), z_percent.imag), f"vkr{suffix}": z_percent.real}
    return cells


def _clock_numbers(ends: list[CimObject]) -> list[float]:
    """The standard puts the number on the second end. Some exporters put it on the first, or on both."""
    clocks = [end.number("phaseAngleClock", 0.0) for end in ends]
    if len(ends) == 2 and clocks[1] in (0, clocks[0]):
        return [0.0, clocks[0]]
    return [clock - clocks[0] for clock in clocks]
