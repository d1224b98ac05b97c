"""One switch state for a year of hourly load."""

import numpy as np
import pandapower.networks as pn
import pandas as pd

import reconfig

net = pn.case33bw()
daily = 0.6 + 0.3 * np.sin(np.arange(8760) * 2 * np.pi / 24)
profiles = {
    ("load", column): pd.DataFrame(np.outer(daily, net.load[column]), columns=net.load.index)
    for column in ("p_mw", "q_mvar")
}
print(reconfig.reconfigure(net, profiles=profiles, price_per_mwh=90).energy)
