"""How much generation can connect at one bus, as found and with at most four operations."""

import pandapower.networks as pn

import reconfig

found = reconfig.hosting_capacity(pn.case33bw(), at=17, vmax=1.05, max_operations=4, effort="fast")
print(found)
print("Limited by", found.limited_by)
print(found.result.switching)
print(found.buses.nsmallest(3, "mw"))
