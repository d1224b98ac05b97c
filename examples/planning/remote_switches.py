"""Which five switches to give remote control, and what each further one saves."""

import pandapower.networks as pn

import reconfig

found = reconfig.place_switches(pn.mv_oberrhein(), 5, effort="fast")
print(found)
print(found.switches)
print(found.curve[["ens_mwh", "gain_mwh"]])
