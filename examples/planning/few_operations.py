"""Find the few changes that bring most of the gain."""

import pandapower.networks as pn

import reconfig

net = pn.case33bw()
print(reconfig.reconfigure(net).saving_curve().round(3))
print(reconfig.reconfigure(net, max_operations=4, lock={"line": [6]}).switching)
