"""What a load flow needs from each column of each table."""

from enum import Enum, auto


class Rule(Enum):
    TRUTH = auto()
    BUS = auto()
    LABEL = auto()
    """The index of a row in a table that another column names."""
    TEXT = auto()
    FINITE = auto()
    POSITIVE = auto()
    NOT_NEGATIVE = auto()
    NOT_ZERO = auto()
    BLANK_OR_NUMBER = auto()
    BLANK_OR_POSITIVE = auto()
    BLANK_OR_NOT_NEGATIVE = auto()
    BLANK_OR_AMOUNT = auto()
    """Finite, and not negative."""


ZIP_COLUMNS = tuple(f"const_{kind}_{power}_percent" for kind in "zi" for power in "pq")
"""The shares of a load that follow the voltage."""
SIDES = ("hv", "mv", "lv")
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
LOOKED_UP = ("bus", "ext_grid", "gen")
"""pandapower finds these rows through an array that is as long as their largest label."""


def _rules(**columns: str) -> dict[str, Rule]:
    return {column: Rule[rule.upper()] for rule, names in columns.items() for column in names.split()}


def _each(pattern: str, parts: tuple[str, ...] = SIDES) -> str:
    return " ".join(pattern.replace("*", part) for part in parts)


_AT_BUS = _rules(truth="in_service", bus="bus")
_BRANCH = _rules(truth="in_service", bus="from_bus to_bus")
_POWER = _AT_BUS | _rules(finite="p_mw q_mvar scaling")
_PHASES = _AT_BUS | _rules(finite="scaling " + _each("p_*_mw q_*_mvar", ("a", "b", "c")))
_WARD = _AT_BUS | _rules(finite="ps_mw qs_mvar pz_mw qz_mvar")

REQUIRED: dict[str, dict[str, Rule]] = {
    "bus": _rules(truth="in_service", positive="vn_kv"),
    "line": _BRANCH
    | _rules(
        positive="parallel",
        not_negative="length_km",
        finite="r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km",
        blank_or_not_negative="max_i_ka df",
    ),
    "switch": _rules(truth="closed", bus="bus", label="element", text="et", blank_or_number="z_ohm"),
    # One leg of a star equivalent often has a negative reactance, which pandapower takes from the sign of vk_percent.
    "trafo": _rules(
        truth="in_service",
        bus="hv_bus lv_bus",
        positive="sn_mva vn_hv_kv vn_lv_kv parallel",
        not_zero="vk_percent",
        not_negative="pfe_kw",
        finite="vkr_percent i0_percent shift_degree",
        blank_or_positive="df",
    ),
    "trafo3w": _rules(
        truth="in_service",
        bus=_each("*_bus"),
        positive=_each("sn_*_mva vn_*_kv vk_*_percent"),
        not_negative="pfe_kw",
        finite="i0_percent shift_mv_degree shift_lv_degree " + _each("vkr_*_percent"),
    ),
    "impedance": _BRANCH | _rules(positive="sn_mva", finite="rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu"),
    "ext_grid": _AT_BUS | _rules(positive="vm_pu", finite="va_degree"),
    "gen": _AT_BUS | _rules(truth="slack", positive="vm_pu", finite="p_mw scaling"),
    "load": _POWER | _rules(finite=_each("const_z_*_percent const_i_*_percent", ("p", "q"))),
    "sgen": _POWER,
    "storage": _POWER,
    "motor": _AT_BUS | _rules(positive="efficiency_percent cos_phi", finite="pn_mech_mw loading_percent scaling"),
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "shunt": _AT_BUS | _rules(finite="p_mw q_mvar step", blank_or_positive="vn_kv"),
    "ward": _WARD,
    "xward": _WARD | _rules(positive="vm_pu", finite="r_ohm x_ohm"),
    "dcline": _BRANCH | _rules(positive="vm_from_pu vm_to_pu", finite="p_mw loss_percent loss_mw"),
    "tcsc": _BRANCH | _rules(finite="x_l_ohm x_cvar_ohm"),
    "svc": _AT_BUS | _rules(finite="x_l_ohm x_cvar_ohm"),
    "ssc": _AT_BUS | _rules(finite="r_ohm x_ohm"),
    "vsc": _AT_BUS | _rules(finite="r_ohm x_ohm"),
    "vsc_stacked": _AT_BUS | _rules(finite="r_ohm x_ohm"),
}

_TAPPED = _rules(
    blank_or_not_negative="max_loading_percent",
    blank_or_number=_each("*_pos *_neutral *_step_percent *_step_degree", ("tap", "tap2")),
)

OPTIONAL: dict[str, dict[str, Rule]] = {
    "bus": _rules(blank_or_not_negative="min_vm_pu max_vm_pu"),
    "line": _rules(truth="switchable", blank_or_not_negative="max_loading_percent"),
    "switch": _rules(truth="switchable"),
    "trafo": _TAPPED,
    "trafo3w": _TAPPED | _rules(truth="tap_at_star_point"),
}
"""Columns that are checked where they exist."""

READ_ONLY: dict[str, dict[str, Rule]] = {
    "line": _rules(blank_or_amount="failure_rate_per_km repair_hours switching_hours"),
    **dict.fromkeys(("load", "asymmetric_load", "motor"), _rules(blank_or_amount="customers")),
    "switch": _rules(blank_or_not_negative="in_ka"),
    "ext_grid": _rules(blank_or_number="max_p_mw"),
    "gen": _rules(blank_or_number="max_p_mw sn_mva"),
}
"""Such columns that no load flow reads, so that they can stay in the type in which they are stored."""


def rules_of(table: str) -> dict[str, Rule]:
    return REQUIRED[table] | OPTIONAL.get(table, {}) | READ_ONLY.get(table, {})
