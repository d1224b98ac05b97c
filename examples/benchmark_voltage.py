"""The time of runs with regulating taps and with chosen settings, each in default calls on MV Oberrhein."""

import copy
import statistics
import time
import timeit
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn
from pandapower.control import DiscreteTapControl

import reconfig

REPEATS, BANKS, STEPS = 5, 6, 4


def measure(net, **options):
    """The result, and the median times on the clock and on the processor."""
    result = reconfig.reconfigure(net, **options)
    clocks = time.perf_counter, time.process_time
    times = [
        timeit.repeat(lambda: reconfig.reconfigure(net, **options), timer=t, number=1, repeat=REPEATS) for t in clocks
    ]
    return result, np.array([statistics.median(each) for each in times])


def with_controllers(net):
    """The taps start from neutral, so each load flow takes several rounds."""
    net = copy.deepcopy(net)
    net.trafo["tap_pos"] = 0.0
    for trafo in net.trafo.index.tolist():
        DiscreteTapControl(net, trafo, 1.01, 1.03)
    return net


def with_capacitors(net):
    """Banks at random loads, all off, which together match four fifths of the reactive load."""
    net = copy.deepcopy(net)
    step_mvar = 0.8 * (net.load.q_mvar * net.load.scaling).sum() / BANKS / STEPS
    for bus in np.random.default_rng(1).choice(net.load.bus.unique(), BANKS, replace=False).tolist():
        pp.create_shunt(net, bus, -step_mvar, step=0, max_step=STEPS)
    return net


warnings.simplefilter("ignore")
oberrhein = pn.mv_oberrhein()
default, default_s = measure(oberrhein)
print(f"Default call: {default_s[0]:.2f} s, {default.loss_kw_after:.1f} kW")
for name, net, options in (
    ("run_control", with_controllers(oberrhein), {"run_control": True, "vmin": 0.96, "vmax": 1.05}),
    ("adjust", with_capacitors(oberrhein), {"adjust": ("taps", "shunts"), "vmin": 0.95, "vmax": 1.05}),
):
    result, seconds = measure(net, **options)
    by_clock, by_processor = seconds / default_s
    print(
        f"{name}: {by_clock:.1f} default calls ({by_processor:.1f} in processor time), "
        f"{result.loss_kw_before:.1f} -> {result.loss_kw_after:.1f} kW"
    )
