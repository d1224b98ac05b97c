"""Hold a voltage limit, and see what it costs."""

import pandapower.networks as pn

import reconfig

net = pn.case33bw()
for vmin in (0.90, 0.94, 0.96):
    result = reconfig.reconfigure(net, vmin=vmin)
    print(f"vmin {vmin}: {result.status}, {result.loss_kw_after:.3f} kW, {len(result.violations)} limits broken")
