"""Least-loss radial switching of pandapower grids.

Names load on first use, so that ``reconfig --help`` and ``reconfig.transport`` do not import pandapower.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reconfig.errors import ConvergenceError, InputError, MissingPackageError, ReconfigError, ReconfigWarning
from reconfig.support.version import __version__ as __version__

if TYPE_CHECKING:
    from reconfig.adapter.joining.join import join
    from reconfig.adapter.model.graph import to_networkx
    from reconfig.checking import Check, check
    from reconfig.files import read_bus_table, read_grid, read_profiles, write_grid
    from reconfig.generators import generate
    from reconfig.reconfiguration import reconfigure
    from reconfig.result import Result
    from reconfig.studies.batch import run_batch
    from reconfig.studies.contingency import contingency
    from reconfig.studies.evaluate import evaluate
    from reconfig.studies.hosting.study import HostingCapacity, hosting_capacity
    from reconfig.studies.placement import SwitchPlacement, place_switches
    from reconfig.studies.ties.study import TieChoice, choose_ties
    from reconfig.studies.trade_off import TradeOff, trade_off


_HOMES = {
    "Check": "reconfig.checking",
    "check": "reconfig.checking",
    "contingency": "reconfig.studies.contingency",
    "run_batch": "reconfig.studies.batch",
    "generate": "reconfig.generators",
    "join": "reconfig.adapter.joining.join",
    "read_bus_table": "reconfig.files.spreadsheets.bus_table",
    "read_grid": "reconfig.files.grids",
    "read_profiles": "reconfig.files.spreadsheets.profiles",
    "to_networkx": "reconfig.adapter.model.graph",
    "write_grid": "reconfig.files.grids",
    "TradeOff": "reconfig.studies.trade_off",
    "trade_off": "reconfig.studies.trade_off",
    "evaluate": "reconfig.studies.evaluate",
    "HostingCapacity": "reconfig.studies.hosting.study",
    "hosting_capacity": "reconfig.studies.hosting.study",
    "SwitchPlacement": "reconfig.studies.placement",
    "place_switches": "reconfig.studies.placement",
    "TieChoice": "reconfig.studies.ties.study",
    "choose_ties": "reconfig.studies.ties.study",
    "Result": "reconfig.result",
    "reconfigure": "reconfig.reconfiguration",
}

__all__ = [
    "Check",
    "ConvergenceError",
    "HostingCapacity",
    "InputError",
    "MissingPackageError",
    "ReconfigError",
    "ReconfigWarning",
    "Result",
    "SwitchPlacement",
    "TieChoice",
    "TradeOff",
    "check",
    "choose_ties",
    "contingency",
    "evaluate",
    "generate",
    "hosting_capacity",
    "join",
    "place_switches",
    "read_bus_table",
    "read_grid",
    "read_profiles",
    "reconfigure",
    "run_batch",
    "to_networkx",
    "trade_off",
    "write_grid",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'reconfig' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
