"""Restore supply after one outage, then tabulate several."""

import pandapower.networks as pn

import reconfig

net = pn.case33bw()
print(reconfig.reconfigure(net, outage={"line": [4]}))
table = reconfig.contingency(net, outages={"line": [0, 4, 20]}, workers=1)
print(table[["index", "status", "interrupted_mw", "unsupplied_mw", "operations", "worst_limit"]])
