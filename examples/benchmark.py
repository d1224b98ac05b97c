"""Loss, time and memory of `reconfigure`, as Markdown tables. Needs psutil.

    python examples/benchmark.py [GRID[=TARGET_KW] ...] [--only grids scale baseline] [--largest CONSUMERS]

grids:    the grids given, or two that come with pandapower.
scale:    generated grids from 10,000 consumers up, a deep feeder and a street lattice.
baseline: MV Oberrhein against a script that moves open points, and the command against a script that only loads.
"""

import argparse
import copy
import logging
import os
import pickle
import statistics
import subprocess
import sys
import tempfile
import threading
import timeit
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import pandapower as pp
import pandapower.networks as pn
import psutil
from baseline import move_open_points

import reconfig

REPEATS = 5
LOAD_ONLY = "import sys, pandapower as pp; pp.runpp(pp.from_json(sys.argv[1]), numba=False)"


def quiet():
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)


def seconds(call):
    return timeit.timeit(call, number=1)


def load_flow_s(scratch):
    try:
        return seconds(lambda: pp.runpp(scratch, numba=False))
    except pp.LoadflowNotConverged:  # On very short lines, rounding alone exceeds the default tolerance.
        return seconds(lambda: pp.runpp(scratch, numba=False, tolerance_mva=1e-5))


def with_memory(net, **options):
    """A default call's result, and the most MB by which the process grew: while it optimised, and at any time."""
    process, samples, done = psutil.Process(), [], threading.Event()
    before, start = process.memory_info().rss, perf_counter()

    def sample():
        while not done.wait(0.005):
            samples.append((perf_counter() - start, (process.memory_info().rss - before) / 1e6))

    (sampler := threading.Thread(target=sample, daemon=True)).start()
    result = reconfig.reconfigure(net, **options)
    done.set()
    sampler.join()
    optimising = [mb for at_s, mb in samples if 0 <= at_s - result.seconds["read"] <= result.seconds["optimise"]]
    return result, max(optimising, default=0), max(mb for _, mb in samples)


def grid_row(net, target, options):
    result, _, peak_mb = with_memory(net, **options)
    scratch, calls, fasts = copy.deepcopy(net), [], []
    for _ in range(REPEATS):
        flow_s = statistics.median(load_flow_s(scratch) for _ in range(3))
        calls.append((call_s := seconds(lambda: reconfig.reconfigure(net, **options)), call_s / flow_s))
        fasts.append((fast := reconfig.reconfigure(net, effort="fast", **options)).seconds["optimise"] / flow_s)
    call_s, ratio = map(statistics.median, zip(*calls, strict=True))
    losses = f"{result.loss_kw_before:.3f}", f"{result.loss_kw_after:.3f}", target
    fast_cells = f"{fast.loss_kw_after:.1f}", f"{statistics.median(fasts):.2f}"
    return f"{len(net.bus):,}", *losses, f"{call_s:.2f}", f"{ratio:.1f}", f"{peak_mb:.0f}", *fast_cells


def scale_row(net):
    result, optimise_mb, peak_mb = with_memory(net)
    figures = result.loss_kw_before, result.loss_kw_after, result.seconds["optimise"], sum(result.seconds.values())
    del result
    cells = (f"{figure:,.1f}" for figure in (*figures, load_flow_s(net)))
    return f"{len(net.bus):,}", *cells, f"{optimise_mb:,.0f}", f"{peak_mb:,.0f}"


def warm(row, path, *arguments):
    quiet()
    reconfig.reconfigure(reconfig.generate(100), max_loading=10)
    with path.open("rb") as file:
        net = pickle.load(file)
    return row(net, *arguments)


def in_own_process(row, net, *arguments):
    """So that no memory is left over from reading the grid, or from another grid."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        (path := Path(folder) / "net").write_bytes(pickle.dumps(net))
        return pool.submit(warm, row, path, *arguments).result()


def show(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def heading(text):
    print(f"\n| {text} |\n|---{'|--:' * text.count('|')}|")


def grids(arguments):
    heading(
        "Grid | Buses | As found, kW | Result, kW | Target, kW | Call, s | Call / load flow | Peak, MB "
        "| Fast, kW | Fast optimise / load flow"
    )
    for listed, options in ((arguments.grids, {}), (arguments.ignore_limits, {"ignore_limits": True})):
        for source, _, target in (grid.partition("=") for grid in listed):
            name = Path(source).name.split(".")[0] + ", limits ignored" * bool(options)
            show(name, *in_own_process(grid_row, reconfig.read_grid(source), target, options))


def scale(arguments):
    heading(
        "Layout | Buses | As found, kW | Result, kW | Optimise, s | Call, s | Load flow, s "
        "| Peak while optimising, MB | Peak, MB"
    )
    cases = [("neighbours", 10**power) for power in (4, 5, 6)] + [("feeder", 10**5), ("lattice", 10**5)]
    for layout, consumers in cases:
        if consumers <= arguments.largest:
            show(layout, *in_own_process(scale_row, reconfig.generate(consumers, layout=layout)))


def baseline(_):
    net = pn.mv_oberrhein()
    result, (script_kw, load_flows) = reconfig.reconfigure(net), move_open_points(net)
    heading("MV Oberrhein | Loss, kW | Time, s")
    show(
        f"Moving open points, {load_flows} load flows",
        f"{script_kw:.3f}",
        f"{seconds(lambda: move_open_points(net)):.2f}",
    )
    show("`reconfigure`", f"{result.loss_kw_after:.3f}", f"{seconds(lambda: reconfig.reconfigure(net)):.2f}")
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(net, path := str(Path(folder) / "grid.json"))

        def process_s(cache, *words):
            environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder) / f"cache{cache}")}
            settings = {"env": environment, "check": True, "capture_output": True}
            return seconds(lambda: subprocess.run([sys.executable, *words, path], **settings))

        processes = ("-m", "reconfig", "run"), ("-m", "reconfig", "run"), ("-c", LOAD_ONLY)
        times = [[process_s(cache, *words) for words in processes] for cache in range(REPEATS)]
    first_s, later_s, script_s = map(statistics.median, zip(*times, strict=True))
    show("A process that loads the file and runs one load flow", f"{result.loss_kw_before:.3f}", f"{script_s:.2f}")
    show("The first `reconfig run`, which compiles", f"{result.loss_kw_after:.3f}", f"{first_s:.2f}")
    show("A later `reconfig run`", f"{result.loss_kw_after:.3f}", f"{later_s:.2f}")


def main():
    tables = {table.__name__: table for table in (grids, scale, baseline)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("grids", nargs="*", default=["case33bw=139.551", "mv_oberrhein"])
    parser.add_argument("--ignore-limits", nargs="+", default=[], metavar="GRID", help="more grids, for the loss alone")
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--largest", type=int, default=10**6, help="the most consumers; a million need 5 GB")
    arguments = parser.parse_args()
    quiet()
    for name in arguments.only:
        tables[name](arguments)


if __name__ == "__main__":
    main()
