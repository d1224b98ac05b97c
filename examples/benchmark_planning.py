"""The time of a SimBench year against one snapshot, and of an N-1 study against a load flow."""

import statistics
import timeit
import warnings

import pandapower as pp
import pandapower.networks as pn

import reconfig


def seconds(call, repeats):
    return statistics.median(timeit.repeat(call, number=1, repeat=repeats))


warnings.simplefilter("ignore")
net = reconfig.read_grid("simbench:1-MV-rural--0-sw")
profiles, hours = reconfig.read_profiles("simbench", net)
snapshot_s = seconds(lambda: reconfig.reconfigure(net), 3)
year_s = seconds(lambda: reconfig.reconfigure(net, profiles=profiles, hours=hours), 3)
print(f"SimBench MV rural, {len(hours)} steps: {year_s:.2f} s, {year_s / snapshot_s:.1f} snapshot calls")

net = pn.mv_oberrhein()
flow_s = seconds(lambda: pp.runpp(net, numba=False), 5)
outage_s = seconds(lambda: reconfig.contingency(net), 1) / (len(net.line) + len(net.trafo))
print(f"N-1 on MV Oberrhein: {outage_s / flow_s:.1f} load flows for each outage")
