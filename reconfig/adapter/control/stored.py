"""The table of controllers, read as data. No method of a stored controller is ever called."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers
from reconfig.errors import InputError
from reconfig.support.arrays import Floats, Ints

_EARLIER_NAMES = {"element_index": "tid", "element": "trafotable", "vm_lower_pu": "u_lower", "vm_upper_pu": "u_upper"}
"""What older releases of pandapower called these attributes."""


@dataclass(frozen=True)
class Stored:
    """One row that is in service."""

    label: int
    controller: object
    level: object
    order: float

    @property
    def kind(self) -> str:
        """The name of its class, which for one that was not built stands in its entry."""
        own = self.controller
        return str(own.get("_class", "unknown") if isinstance(own, dict) else type(own).__name__)

    def is_exactly(self, *kinds: type) -> bool:
        """A subclass may do anything else, so it does not count."""
        return type(self.controller) in kinds

    def get(self, name: str, default: Any = None) -> Any:
        attributes = vars(self.controller)
        return attributes.get(name, attributes.get(_EARLIER_NAMES.get(name, name), default))

    def amounts(self, name: str, count: int, default: float | None = None) -> Floats:
        """An attribute that is one number, or one for each element."""
        try:
            values = np.broadcast_to(np.asarray(self.get(name, default), dtype=float), count)
        except (TypeError, ValueError):
            values = np.full(count, np.nan)
        if not np.isfinite(values).all():
            raise self.fault(f"{name} is {self.get(name)!r}; give a number, or one for each element")
        return values

    def levels(self) -> list[float]:
        try:
            levels = np.ravel(np.asarray(self.level, dtype=float))
        except (TypeError, ValueError):
            levels = np.full(1, np.nan)
        if not np.isfinite(levels).all():
            raise self.fault(f"the level is {self.level!r}; give a number, or a list of them")
        return sorted(set(levels.tolist()))

    def rows_in(self, table: pd.DataFrame) -> Ints:
        """Of its elements; -1 for one that the table lacks."""
        try:
            labels = np.ravel(np.asarray(self.get("element_index"), dtype=np.int64))
        except (TypeError, ValueError, OverflowError):
            raise self.fault(f"element_index is {self.get('element_index')!r}; give one index or several") from None
        return np.asarray(table.index.get_indexer(labels), dtype=np.int64)

    def fault(self, text: str) -> InputError:
        return InputError(f"Table controller, row {self.label} ({self.kind}): {text}.")


def stored_controllers(net: pandapowerNet) -> list[Stored]:
    """In their order within a level."""
    frame = net.get("controller")
    if not isinstance(frame, pd.DataFrame) or not len(frame):
        return []
    objects, levels = (frame.get(name, [blank] * len(frame)) for name, blank in (("object", None), ("level", 0)))
    rows = zip(frame.index.tolist(), objects, levels, numbers(frame, "order", 0.0).tolist(), strict=True)
    working = (Stored(*row) for row, on in zip(rows, numbers(frame, "in_service", 1.0), strict=True) if on)
    return sorted(working, key=lambda stored: stored.order)
