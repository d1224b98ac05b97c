"""The sentences that describe a result, so that every output says the same."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reconfig.pipeline.findings import Findings
    from reconfig.records import Energy, FaultLevels

_STATUS = {
    "optimal": "This switch state is optimal.",
    "improved": "This is the best switch state found.",
    "unchanged": "No better switch state was found.",
    "reconfigured": "The grid was reconfigured.",
    "nothing_to_exchange": "Nothing can be exchanged with the operable switches.",
    "limits_broken": "A limit is broken in this switch state.",
    "load_unsupplied": "Some load has no supply in this switch state.",
    "unsound": "No crew should leave the grid in this switch state.",
}
_GIVEN = "All load is supplied, and no limit in force is broken"
"""Of a state that no search for the least loss has chosen."""
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_SAME_MW = 1e-9
_SAME_KW = 5e-4
"""A difference that rounds to zero in every output."""


def printable(text: object) -> str:
    """The text with control characters spelled out, so that it can steer no terminal and break no file."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def kilowatts(value_kw: float) -> str:
    return f"{value_kw:,.{1 if abs(value_kw) >= 10 else 3}f} kW"


def is_saving(findings: Findings) -> bool:
    """Whether the loss fell, and neither after an outage nor because less load is supplied."""
    fell = findings.loss_kw_before - findings.loss_kw_after > _SAME_KW
    return fell and dropped_mw(findings) <= 0 and findings.restored_mw is None


def is_good_news(findings: Findings) -> bool:
    """Whether the headline is shown in green."""
    in_doubt = findings._answer is not None or (findings._worse and not findings._searched)
    return findings.ok and not in_doubt and is_saving(findings)


def headline(findings: Findings) -> str:
    """What happened to the loss or, after an outage, to the load. Or the answer of a study."""
    if findings._answer:
        return printable(findings._answer._headline)
    if findings.restored_mw is not None:
        return _restoration(findings, findings.restored_mw)
    before_kw, after_kw = findings.loss_kw_before, findings.loss_kw_after
    if findings.before is None:
        return f"Losses are {kilowatts(after_kw)}; the grid as found has no convergent load flow"
    change_kw = abs(after_kw - before_kw)
    percent = 100 * change_kw / before_kw if before_kw > 0 else None
    share = "" if percent is None else f" ({percent:,.{1 if percent >= 1 else 3}f} %)"
    if is_saving(findings):
        return f"Saves {kilowatts(change_kw)}{share}"
    text = f"Losses {'rise' if after_kw > before_kw else 'fall'} by {kilowatts(change_kw)}{share}"
    if change_kw <= _SAME_KW:
        text = f"Losses stay at {kilowatts(after_kw)}"
    if shed_mw := dropped_mw(findings):
        text += f", with {abs(shed_mw):.4g} MW {'less' if shed_mw > 0 else 'more'} load supplied"
    return text


def verdict(findings: Findings) -> str:
    """The status, and what it takes to get there."""
    operations = len(findings.switching)
    work = f"It takes {counted(operations, 'operation')}." if operations else "No switch is operated."
    if changed := len(findings.settings):
        work += f" {counted(changed, 'setting changes', 'settings change')}."
    return f"{_status(findings)} {work}"


def _status(findings: Findings) -> str:
    """A run that stops short of the best state on purpose does not claim to have it."""
    share, method = findings.options.get("saving_share", 1), findings.options.get("method")
    if findings.ok and not findings._searched:
        return _GIVEN + ("; but see what gets worse." if findings._worse else ".")
    if findings.status in ("improved", "unchanged"):
        if share < 1 and findings.status == "improved":
            return f"This is the shortest plan found that brings {100 * share:g} % of the best saving found."
        if method:
            return f'This is the switch state that the method "{method}" gives.'
    return _STATUS[findings.status]


def alternatives(findings: Findings) -> list[str]:
    """The sentences below the verdict: what no plan can beat and what a shorter one gives, or those of a study."""
    if findings._answer:
        return list(map(printable, findings._answer._sentences))
    return [text for text in (_proof(findings), _shorter(findings)) if text]


def _shorter(findings: Findings) -> str:
    """How few operations bring most of the saving; empty if it takes them all."""
    if not is_saving(findings) or (short := findings.short_plan) is None:
        return ""
    share = "nearly all" if round(short.saving_share, 2) >= 1 else f"{100 * short.saving_share:.0f} %"
    return (
        f"A plan of {counted(short.operations, 'operation')} brings {share} of the saving; "
        "ask for it with --saving-share 0.9."
    )


def remarks(findings: Findings, faults: FaultLevels | None) -> list[str]:
    """The sentences below the tables: energy and notes."""
    energy = _energy(findings, findings.energy) if findings.energy else []
    outage = [f"The outage interrupts {findings.interrupted_mw:,.3f} MW."] if findings.interrupted_mw else []
    conditions = findings.certificate.conditions if findings.certificate else ()
    return [*outage, *energy, *map(printable, (*conditions, *findings.notes, *(faults.missing if faults else ())))]


def dropped_mw(findings: Findings) -> float:
    """How much more load is without supply than as found."""
    return round(findings.after.unsupplied_mw - findings.before.unsupplied_mw, 9) if findings.before else 0.0


def _restoration(findings: Findings, restored_mw: float) -> str:
    interrupted, dark_mw = f"{findings.interrupted_mw:,.3f} MW", findings.after.unsupplied_mw
    if not findings.interrupted_mw:
        text = "The outage interrupts no load"
    elif restored_mw >= findings.interrupted_mw - _SAME_MW:
        text = f"Restores all {interrupted}"
    else:
        text = f"Restores {restored_mw:,.3f} of {interrupted}"
    return f"{text}; {dark_mw:,.3f} MW stays without supply" if dark_mw else text


def _energy(findings: Findings, energy: Energy) -> list[str]:
    text = f"Energy lost in {counted(energy.steps, 'step')} ({energy.hours:,.6g} h): "
    if findings.before:
        text += f"{energy.loss_mwh_before:,.3f} MWh before, "
    text += f"{energy.loss_mwh_after:,.3f} MWh after."
    if energy.saved_mwh < 0 or is_saving(findings):
        text += f" That {'saves' if energy.saved_mwh >= 0 else 'adds'} {abs(energy.saved_mwh):,.3f} MWh"
        text += "." if energy.saved_money is None else f", worth {abs(energy.saved_money):,.2f} at the given price."
    verified = energy.verified_steps
    engine = findings._engine
    check = f"{engine.name} verified every step."
    if len(verified) < energy.steps:
        listed = ", ".join(map(str, verified[:12])) + (", ..." if len(verified) > 12 else "")
        others = (
            "the notes say how the others follow"
            if engine.offers.per_phase
            else "the others come from reconfig's own AC load flow"
        )
        check = f"{engine.name} verified {len(verified):,} of the steps ({listed}); {others}."
    return [text, f"Losses are hour-weighted means; voltages and loadings are extremes. {check}"]


def _proof(findings: Findings) -> str:
    if (certificate := findings.certificate) is None:
        return ""
    if certificate.lower_bound_kw is None or certificate.gap is None:
        return printable(f"No lower bound on the loss is proved. {certificate.obstacle}")
    decimals = 2 if abs(certificate.lower_bound_kw) >= 10 else 4
    bound_kw = math.floor(certificate.lower_bound_kw * 10**decimals) / 10**decimals
    return (
        f"No radial state loses less than {bound_kw:,.{decimals}f} kW, {100 * certificate.gap:.3f} % below this one; "
        "the notes give the conditions."
    )
