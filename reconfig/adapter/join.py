"""One network from separate transmission and distribution networks."""

import warnings

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.toolbox import merge_nets

from reconfig.adapter.select import resolve
from reconfig.adapter.validate import working_copy
from reconfig.errors import InputError, ReconfigWarning


def join(transmission: pandapowerNet, distribution: pandapowerNet, buses: pd.DataFrame) -> pandapowerNet:
    """Couple each `transmission_bus` of `buses` to its `distribution_bus`, each given by index or name.

    The distribution network keeps its labels, and its external grids at those buses go out of service.
    """
    if not {"transmission_bus", "distribution_bus"} <= set(buses) or buses.empty:
        raise InputError("The bus table needs the columns transmission_bus and distribution_bus, and at least one row.")
    high, low = working_copy(transmission), working_copy(distribution, needs_source=False)
    if high.f_hz != low.f_hz:
        raise InputError(f"The networks run at {high.f_hz} and {low.f_hz} Hz; set f_hz alike.")
    pairs = [
        tuple(net.bus.index[resolve(net, {"bus": [bus]}, "the bus table", ("bus",))["bus"]][0] for net, bus in row)
        for row in (
            ((high, a), (low, b)) for a, b in zip(buses["transmission_bus"], buses["distribution_bus"], strict=True)
        )
    ]
    for upper, lower in pairs:
        if high.bus.vn_kv[upper] != low.bus.vn_kv[lower]:
            raise InputError(
                f"Transmission bus {upper} and distribution bus {lower} differ in vn_kv; join buses of one voltage, "
                "with the transformer in either network."
            )
        if (high.load["in_service"] & (high.load["bus"] == upper)).any():
            message = f"Transmission bus {upper} has a load; remove it if it stands for the distribution network."
            warnings.warn(message, ReconfigWarning, stacklevel=2)
        low.ext_grid.loc[low.ext_grid["bus"] == lower, "in_service"] = False
    net, moved = merge_nets(
        low, high, validate=False, merge_results=False, return_net2_reindex_lookup=True, net2_reindex_log_level=None
    )
    for upper, lower in pairs:
        switch = pp.create_switch(net, moved.get("bus", {}).get(upper, upper), lower, "b", name="joint")
        net.switch["switchable"] = net.switch.get("switchable", pd.Series(True, net.switch.index)).ne(False)
        net.switch.loc[switch, "switchable"] = False
    return net
