"""What follows the clock in a model, besides the shapes of loads, generators, PV and voltage sources."""

import math
from collections.abc import Iterator

from reconfig.engines.opendss.session import Session

_HOUR_S = 3600
_SHAPED = {
    "Isource": ("LoadShape", ""),
    "IndMach012": ("LoadShape", ""),
    "StorageController": ("LoadShape", ""),
    "PVSystem": ("TShape", "t"),
}
"""By class: that of its shapes, and what stands before "daily" and "yearly" in the names of its properties."""


def timers_of(session: Session, mode: str) -> Iterator[tuple[str, int]]:
    """As `Survey.timers`. Storage gets at least a step an hour, since OpenDSS lets it overrun its charge within one."""
    value = session.value

    def interval_s(shape: str) -> int:
        return round(_HOUR_S * float(value(shape, "interval"))) or _HOUR_S

    for label in session.labels("Storage"):
        yield label, _HOUR_S
    for kind, (shapes, prefix) in _SHAPED.items():
        for label in session.labels(kind):
            if name := value(label, prefix + mode) or value(label, f"{prefix}daily"):
                yield label, interval_s(f"{shapes}.{name}")
    for label in session.labels("CapControl"):
        if (kind := value(label, "type").lower()) == "time":
            switched_s = (round(_HOUR_S * float(value(label, name))) for name in ("onsetting", "offsetting"))
            yield label, math.gcd(_HOUR_S, *switched_s)
        elif kind == "follow" and (name := value(label, "controlsignal")):
            yield label, interval_s(f"LoadShape.{name}")
    for label in session.labels("Generator"):
        if value(label, "dispmode").lower() != "default" and float(value(label, "dispvalue")):
            yield label, _HOUR_S
