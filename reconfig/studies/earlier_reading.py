"""How a contingency checkpoint knew a CGMES set while pandapower's converter read it, so that it still opens."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers
from reconfig.adapter.limits import SOURCE_TABLES, is_source
from reconfig.errors import ReconfigError
from reconfig.files.cgmes.converted import converted_net
from reconfig.files.cgmes.model import read_model
from reconfig.files.cgmes.read import SOURCE, net_of
from reconfig.files.source import collected_warnings, malformed
from reconfig.options import Options
from reconfig.pipeline.stages import load
from reconfig.studies.fingerprint import fingerprint, grid_data, stored_options

_COMPARED = {
    "bus": "in_service min_vm_pu max_vm_pu",
    "switch": "bus element closed switchable in_ka",
    "line": "in_service switchable max_i_ka length_km r_ohm_per_km x_ohm_per_km c_nf_per_km",
    "impedance": "in_service rft_pu xft_pu",
    "trafo": "in_service sn_mva df",
    "trafo3w": "in_service sn_hv_mva sn_mv_mva sn_lv_mva",
    "ext_grid": "in_service max_p_mw",
    "gen": "in_service slack max_p_mw sn_mva",
    **dict.fromkeys(("load", "sgen"), "in_service p_mw q_mvar"),
    "res_bus": "vm_pu p_mw q_mvar",
    **dict.fromkeys(("res_line", "res_trafo", "res_trafo3w"), "pl_mw loading_percent"),
}
"""The load flow as found, and what bears on a case without showing in it."""
_SAME_SHARE, _SAME_AMOUNT = 1e-5, 1e-6


@dataclass(frozen=True)
class EarlierReading:
    net: pandapowerNet
    """As read today."""
    settings: Options

    def fingerprint(self) -> str | None:
        if self._converted is None:
            return None
        return fingerprint(*grid_data(self._converted), stored_options(self.settings))

    def is_same_grid(self) -> bool:
        with suppress(ReconfigError):
            then, now = (load(net, self.settings).engine(self.settings).before for net in (self._converted, self.net))
            return _sources(then) == _sources(now) and all(_agree(then, now, table) for table in _COMPARED)
        return False

    @cached_property
    def _converted(self) -> pandapowerNet | None:
        """None unless the network is just what its set gives now."""
        with suppress(ReconfigError), collected_warnings(), malformed("{}"):
            model = read_model(*self.net[SOURCE])
            if fingerprint(grid_data(net_of(model))) == fingerprint(grid_data(self.net)):
                return converted_net(model)
        return None


def _sources(net: pandapowerNet) -> set[str]:
    return {origin for table in SOURCE_TABLES for origin in net[table]["origin_id"][is_source(net, table)]}


def _agree(then: pandapowerNet, now: pandapowerNet, table: str) -> bool:
    """Rows that only the converter has, such as unused boundary nodes, count only through the load flow."""
    rows = then[table].reindex(now[table].index)
    return all(
        np.allclose(numbers(rows, name), numbers(now[table], name), _SAME_SHARE, _SAME_AMOUNT, equal_nan=True)
        for name in _COMPARED[table].split()
    )
