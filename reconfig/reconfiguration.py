"""The main function."""

from time import perf_counter
from typing import Any

from reconfig.engines.choice import AnyGrid
from reconfig.options import Options
from reconfig.pipeline.names import warn_of_cautions
from reconfig.pipeline.stages import load, run_stages
from reconfig.result import Result
from reconfig.support.declared import Takes, filled


@Takes(Options)
def reconfigure(net: AnyGrid, **options: Any) -> Result:
    """Find the radial switch state of `net` with the least loss within its limits. `net` is not changed.

    Elements are given by index or name: ``{"line": [6, "Main St"]}``. In `switchable` and `lock`,
    ``{"type": ["CB", "LBS"]}`` chooses switches by their type. Profiles are given as ``{("load", "p_mw"): frame}``.

    Raises `InputError` for bad data or options, and `ConvergenceError` if no state found has a load flow.
    """
    settings, started = filled(Options, options, "reconfigure"), perf_counter()
    findings = run_stages(load(net, settings), settings, started)
    warn_of_cautions(findings._engine)
    return Result(**vars(findings))
