"""Time reconfig on OpenDSS models, against one fresh compile and solve in OpenDSS itself.

usage: python examples/benchmark_three_phase.py [MASTER ...]

The yardstick lets OpenDSS run each master as it stands, so give it only models that you trust. Times are seconds
in a warm process on an idle machine, on one thread. A day and a year are run where the model has the shapes.
The exit status is 1 if a model takes longer than allowed.
"""

import math
import statistics
import sys
import warnings
from pathlib import Path
from time import perf_counter

from dss import DSS

import reconfig

SAMPLE = Path(__file__).parents[1] / "grids" / "valley" / "master.dss"
MOST_SOLVES, LEAST_ALLOWED_S, REPEATS = 20, 2.0, 3
MOST_SNAPSHOTS = {"daily": 3, "yearly": 10}
"""What a run with profiles may take, as a multiple of one without."""


def fresh_solve_s(master: Path) -> float:
    """At the tolerance of reconfig's own check."""
    DSS.AllowChangeDir = DSS.AllowEditor = DSS.AllowForms = False
    started = perf_counter()
    for command in ("clear", "set defaultbasefrequency=60", f'redirect "{master.resolve()}"'):
        DSS.Text.Command = command
    DSS.Text.Command = "solve mode=snap maxiterations=200 maxcontroliter=200 tolerance=1e-7"
    return perf_counter() - started


def timed_run(master: Path, allowed_s: float, profiles: str | None = None) -> tuple[float, reconfig.Result]:
    """The first run that needs a kernel loads or compiles it, so one that is too slow is repeated."""
    for _ in range(2):
        started = perf_counter()
        result = reconfig.reconfigure(reconfig.read_grid(master), ignore_limits=True, threads=1, profiles=profiles)
        if (seconds := perf_counter() - started) <= allowed_s:
            break
    return seconds, result


def in_time_s(master: Path, mode: str, allowed_s: float) -> float:
    """NaN if the model has no such shapes."""
    try:
        return timed_run(master, allowed_s, mode)[0]
    except reconfig.InputError:
        return math.nan


def main(masters: list[Path]) -> int:
    warnings.simplefilter("ignore", reconfig.ReconfigWarning)
    reconfig.reconfigure(reconfig.read_grid(SAMPLE), effort="fast", threads=1)
    print("| Model | Buses | As found, kW | Plan, kW | Operations | One solve, s | Run, s | Solves | Day | Year |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
    slow = 0
    for master in masters:
        solve_s = statistics.median(fresh_solve_s(master) for _ in range(REPEATS))
        run_s, result = timed_run(master, allowed_s := max(MOST_SOLVES * solve_s, LEAST_ALLOWED_S))
        slow, ratios = slow + (run_s > allowed_s), []
        for mode, most in MOST_SNAPSHOTS.items():
            seconds = in_time_s(master, mode, allowed_s := max(most * run_s, LEAST_ALLOWED_S))
            slow += seconds > allowed_s
            ratios.append("" if math.isnan(seconds) else f"{seconds / run_s:.1f}")
        print(
            f"| {result.net.name} | {len(result.net.bus):,} | {result.loss_kw_before:,.2f} | "
            f"{result.loss_kw_after:,.2f} | {len(result.switching)} | {solve_s:.3f} | {run_s:.2f} | "
            f"{run_s / solve_s:.0f} | {' | '.join(ratios)} |",
            flush=True,
        )
    return int(slow > 0)


if __name__ == "__main__":
    sys.exit(main([Path(word) for word in sys.argv[1:]] or [SAMPLE]))
