"""Time reconfig on OpenDSS models, against one fresh compile and solve in OpenDSS itself.

usage: python examples/benchmark_three_phase.py [MASTER ...]

The yardstick lets OpenDSS run each master as it stands, so give it only models that you trust. Times are seconds
in a warm process on an idle machine, on one thread.
The exit status is 1 if a model takes longer than allowed.
"""

import statistics
import sys
import warnings
from pathlib import Path
from time import perf_counter

from dss import DSS

import reconfig

SAMPLE = Path(__file__).parents[1] / "grids" / "valley" / "master.dss"
MOST_SOLVES, LEAST_ALLOWED_S, REPEATS = 60, 2.0, 3


def fresh_solve_s(master: Path) -> float:
    """At the tolerance of reconfig's own check."""
    DSS.AllowChangeDir = DSS.AllowEditor = DSS.AllowForms = False
    started = perf_counter()
    for command in ("clear", "set defaultbasefrequency=60", f'redirect "{master.resolve()}"'):
        DSS.Text.Command = command
    DSS.Text.Command = "solve mode=snap maxiterations=200 maxcontroliter=200 tolerance=1e-7"
    return perf_counter() - started


def timed_run(master: Path) -> tuple[float, reconfig.Result]:
    started = perf_counter()
    result = reconfig.reconfigure(reconfig.read_grid(master), ignore_limits=True, threads=1)
    return perf_counter() - started, result


def main(masters: list[Path]) -> int:
    warnings.simplefilter("ignore", reconfig.ReconfigWarning)
    reconfig.reconfigure(reconfig.read_grid(SAMPLE), effort="fast", threads=1)
    print("| Model | Buses | As found, kW | Plan, kW | Operations | One solve, s | reconfig, s | Solves | Allowed, s |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    slow = 0
    for master in masters:
        solve_s = statistics.median(fresh_solve_s(master) for _ in range(REPEATS))
        allowed_s, (run_s, result) = max(MOST_SOLVES * solve_s, LEAST_ALLOWED_S), timed_run(master)
        if run_s > allowed_s:  # The first run that needs a kernel loads or compiles it.
            run_s, result = timed_run(master)
        slow += run_s > allowed_s
        print(
            f"| {result.net.name} | {len(result.net.bus):,} | {result.loss_kw_before:,.2f} | "
            f"{result.loss_kw_after:,.2f} | {len(result.switching)} | {solve_s:.3f} | {run_s:.2f} | "
            f"{run_s / solve_s:.0f} | {allowed_s:.1f} |",
            flush=True,
        )
    return int(slow > 0)


if __name__ == "__main__":
    sys.exit(main([Path(word) for word in sys.argv[1:]] or [SAMPLE]))
