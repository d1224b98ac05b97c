"""Put the operations in an order that interrupts nobody."""

import pandapower.networks as pn

import reconfig

order = reconfig.reconfigure(pn.mv_oberrhein()).switching_order()
print(order[["step", "name", "action", "transition", "parallels_substations", "loss_kw"]])
