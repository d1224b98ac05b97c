"""Loss, time and memory of `reconfigure`. Times are multiples of one pandapower load flow in the same run.

python examples/benchmark.py [GRID.json[=TARGET_KW] ...] [--consumers N ...]
"""

import argparse
import copy
import logging
import resource
import statistics
import time
import warnings
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn

import reconfig


def timed(call):
    start = time.perf_counter()
    value = call()
    return time.perf_counter() - start, value


def load_flow_s(net, repeats):
    def attempt():
        try:
            pp.runpp(scratch, numba=False)
        except pp.LoadflowNotConverged:
            pp.runpp(scratch, numba=False, tolerance_mva=1e-5)

    scratch = copy.deepcopy(net)
    return statistics.median(timed(attempt)[0] for _ in range(repeats))


def row(name, net, target=""):
    repeats = 3 if len(net.bus) < 50_000 else 1
    flow_s = load_flow_s(net, repeats)
    call_s, result = sorted((timed(lambda: reconfig.reconfigure(net)) for _ in range(repeats)), key=lambda run: run[0])[
        repeats // 2
    ]
    fast = reconfig.reconfigure(net, effort="fast")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"| {name} | {len(net.bus):,} | {result.loss_kw_before:.3f} | {result.loss_kw_after:.3f} | {target} "
        f"| {call_s / flow_s:.1f} | {result.seconds['optimise']:.2f} | {fast.loss_kw_after:.1f} "
        f"| {fast.seconds['optimise'] / flow_s:.2f} | {peak_mb:.0f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*")
    parser.add_argument("--consumers", nargs="*", type=int, default=[1000, 10_000])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    reconfig.reconfigure(pn.mv_oberrhein())  # Loads the kernels.
    print("| Grid | Buses | As found, kW | Result, kW | Target, kW | Call / load flow | Optimise, s ", end="")
    print("| Fast, kW | Fast optimise / load flow | Process peak, MB |\n|---" + "|--:" * 9 + "|")
    for path, _, target in (grid.partition("=") for grid in arguments.grids):
        row(Path(path).stem, reconfig.read_grid(path), target)
    if not arguments.grids:
        row("case33bw", pn.case33bw(), "139.551")
        row("mv_oberrhein", pn.mv_oberrhein())
    for consumers in arguments.consumers:
        row("generated", reconfig.generate(consumers))


if __name__ == "__main__":
    main()
