"""The tables of the layout, their columns, and the units that a heading may name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["name", "text", "flag", "number"]
Units = Mapping[str, float]
"""For each unit, the factor that leads to the first one."""

FOOT_M = 0.3048
_LENGTH = {"km": 1.0, "m": 1e-3, "ft": FOOT_M / 1e3, "kft": FOOT_M}
_LENGTH |= dict.fromkeys(("mi", "mile", "miles"), 5.28 * FOOT_M)
_ACTIVE = {"mw": 1.0, "kw": 1e-3, "w": 1e-6}
_REACTIVE = {"mvar": 1.0, "kvar": 1e-3, "var": 1e-6}
_APPARENT = {"mva": 1.0, "kva": 1e-3}
_VOLTAGE = {"kv": 1.0, "v": 1e-3}
_CURRENT = {"ka": 1.0, "a": 1e-3}
_OHM = {"ohm": 1.0, "ohms": 1.0}
_FARAD = {"nf": 1.0, "uf": 1e3}
_SIEMENS = {"us": 1.0, "s": 1e6}


@dataclass(frozen=True)
class Column:
    name: str
    """As in pandapower, where that has the column."""
    kind: Kind
    also: tuple[str, ...] = ()
    """Headings that count where the table lacks the name itself."""
    quantity: str = ""
    units: Units = field(default_factory=dict)

    @property
    def spellings(self) -> dict[str, float]:
        """The headings that name it outright, with their factors."""
        return {f"{self.quantity}_{unit}": factor for unit, factor in self.units.items()} or {self.name: 1.0}


def _measured(quantity: str, units: Units) -> Column:
    return Column(f"{quantity}_{next(iter(units))}", "number", quantity=quantity, units=units)


def _per_length(quantity: str, units: Units) -> Column:
    """The form without "per", such as r_ohm_km, fits the ten letters of a shapefile."""
    pairs = [(per, unit, length) for per in ("_per_", "_") for unit in units for length in _LENGTH]
    return _measured(quantity, {f"{unit}{per}{length}": units[unit] / _LENGTH[length] for per, unit, length in pairs})


def _plain(kind: Kind, names: str) -> list[Column]:
    return [Column(name, kind) for name in names.split()]


def _table(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}


_NAME = Column("name", "name", ("id",))
_BUS = Column("bus", "name", ("node",))
_TO_BUS = Column("to_bus", "name", ("to", "to_node", "tobus"))
_IN_SERVICE = Column("in_service", "flag")
_LEVEL = _measured("vn", _VOLTAGE)
_GEOMETRY = Column("geometry", "text", ("wkt",))
_POWER = (_measured("p", _ACTIVE), _measured("q", _REACTIVE))
_DEMAND = (*_POWER, Column("cos_phi", "number", ("pf", "power_factor")), Column("customers", "number"))
_POINT = (
    _GEOMETRY,
    Column("x", "number", ("easting", "longitude", "lon")),
    Column("y", "number", ("northing", "latitude", "lat")),
)
_STATE = (
    Column("closed", "flag"),
    Column("open", "flag", ("normally_open", "is_open")),
    Column("switchable", "flag"),
)

TABLES: dict[str, dict[str, Column]] = {
    "buses": _table(
        Column("name", "name", ("bus", "node", "id")),
        *(_LEVEL, _IN_SERVICE, *_DEMAND, *_POINT),
        *_plain("number", "min_vm_pu max_vm_pu"),
        *_plain("text", "zone"),
    ),
    "lines": _table(
        Column("name", "name", ("line", "id")),
        Column("from_bus", "name", ("from", "from_node", "frombus")),
        *(_TO_BUS, _GEOMETRY, _LEVEL, _IN_SERVICE, *_STATE),
        *(_measured("length", _LENGTH), _measured("max_i", _CURRENT)),
        *(_per_length(quantity, _OHM) for quantity in ("r", "x", "r0", "x0")),
        *(_measured(quantity, _OHM) for quantity in ("r", "x", "r0", "x0")),
        *(_per_length("c", _FARAD), _per_length("c0", _FARAD), _measured("c", _FARAD)),
        *(_per_length("b", _SIEMENS), _measured("b", _SIEMENS), _per_length("g", _SIEMENS)),
        *_plain("number", "parallel df max_loading_percent endtemp_degree alpha temperature_degree_celsius"),
        *_plain("number", "failure_rate_per_km repair_hours switching_hours cost"),
        *_plain("text", "std_type type open_parts"),
    ),
    "sources": _table(
        *(_NAME, _BUS, _LEVEL, _IN_SERVICE, *_POINT),
        *(_measured("s_sc_max", _APPARENT), _measured("s_sc_min", _APPARENT), _measured("max_p", _ACTIVE)),
        *_plain("number", "vm_pu va_degree f_hz rx_max rx_min x0x_max r0x0_max x0x_min r0x0_min"),
    ),
    "loads": _table(
        *(_NAME, _BUS, _LEVEL, _IN_SERVICE, *_DEMAND, *_POINT),
        *_plain("number", "scaling const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent"),
    ),
    "generators": _table(
        *(_NAME, _BUS, _LEVEL, _IN_SERVICE, *_POWER, *_POINT, _measured("sn", _APPARENT)),
        *_plain("number", "scaling k rx"),
    ),
    "switches": _table(
        Column("bus", "name", ("node", "from_bus")),
        *(_NAME, Column("line", "name"), _TO_BUS, _LEVEL, *_STATE, *_POINT),
        *(Column("remote", "flag"), Column("type", "text"), _measured("in", _CURRENT), _measured("z", _OHM)),
    ),
    "transformers": _table(
        *(_NAME, *_plain("name", "hv_bus lv_bus"), _IN_SERVICE, *_POINT),
        *(_measured("sn", _APPARENT), _measured("vn_hv", _VOLTAGE), _measured("vn_lv", _VOLTAGE)),
        _measured("pfe", {"kw": 1.0, "w": 1e-3}),
        *_plain("number", "vk_percent vkr_percent i0_percent shift_degree parallel df max_loading_percent"),
        *_plain("number", "tap_pos tap_neutral tap_min tap_max tap_step_percent tap_step_degree"),
        *_plain("number", "vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial"),
        *_plain("text", "std_type tap_side tap_changer_type vector_group"),
    ),
}

SINGULARS = dict(zip(("bus", "line", "source", "load", "generator", "switch", "transformer"), TABLES, strict=True))
"""A file, sheet or layer may also be called so."""
NEEDED = ("lines", "sources")
BUS_COLUMNS = {
    "lines": ("from_bus", "to_bus"),
    "transformers": ("hv_bus", "lv_bus"),
    "switches": ("bus", "to_bus"),
    **dict.fromkeys(("sources", "loads", "generators"), ("bus",)),
}
ELEMENTS = {
    "buses": "bus",
    "lines": "line",
    "sources": "ext_grid",
    "loads": "load",
    "generators": "sgen",
    "switches": "switch",
    "transformers": "trafo",
}
"""The table of the network that each one fills."""
