"""The capacity of one state, and the limit that binds in words."""

from typing import Any, NamedTuple

from reconfig.engines.soundness import HIGHEST_PU, LOWEST_PU

_UNITS = {
    "vm_pu": "pu",
    "loading_percent": "% loading",
    "i_ka": "kA",
    "p_mw": "MW",
    "s_mva": "MVA",
    "unbalance_percent": "% unbalance",
}


class Capacity(NamedTuple):
    mw: float
    broken: dict[str, Any] | None
    """The row of the violations, with its case, that a little more power gives; None if no amount gives any."""
    holds: bool = True
    """False if that limit is broken without any further power."""

    @property
    def has_limit(self) -> bool:
        """Whether one of the grid's limits binds, and not a voltage that is no supply, or the load flow's end."""
        if not self.holds or self.broken is None:
            return not self.holds
        if self.is_voltage:
            return self.broken["limit"] not in (LOWEST_PU, HIGHEST_PU)
        return bool(self.broken["quantity"] != "converged")

    @property
    def is_voltage(self) -> bool:
        return self.broken is not None and self.broken["quantity"] == "vm_pu"

    @property
    def limited_by(self) -> str:
        if (row := self.broken) is None:
            return "nothing"
        case = f'in the case "{row["case"]}"'
        if row["quantity"] == "converged":
            return f"the load flow, which has no solution {case}"
        what = f"{row['element']} {row['index']}" + f" ({row['name']})" * (row["name"] not in ("", str(row["index"])))
        what += f", phase {row['phase']}" if row.get("phase") else ""
        if row["quantity"] == "supply":
            return f"{what}, which has no supply"
        side = (
            ("lower " if row["value"] < row["limit"] else "upper ") + "voltage " if row["quantity"] == "vm_pu" else ""
        )
        limit = f"{side}limit of {row['limit']:g} {_UNITS[row['quantity']]}"
        if self.holds:
            return f"{what}, at its {limit} {case}"
        value = f"{row['value']:.4g} {_UNITS[row['quantity']].split()[0]}"
        return f"{what}, which is at {value} {case}, and so already breaks its {limit}"
