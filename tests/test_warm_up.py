"""`reconfig compile` starts from an empty cache here, so this takes minutes."""

import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from reconfig import warm_up
from reconfig.cli import app
from reconfig.support.jit import KERNELS


def run_every_kind():
    """Print each kernel that is compiled."""
    import numpy as np
    import pandapower as pp
    import pandapower.networks as pn
    import pandas as pd
    from numba.core import event

    import reconfig
    from reconfig import transport

    with event.install_recorder("numba:compile") as seen:
        net, small = reconfig.generate(80, switches=True), reconfig.generate(10)
        profiles = {("load", "p_mw"): pd.DataFrame([net.load.p_mw * share for share in (0.4, 0.7, 1.0)])}
        faults = {"source_sc_max_mva": 3000, "source_sc_min_mva": 2000, "source_rx": 0.1, "line_end_temp_degree": 80}
        for options in (
            {"method": "transport"},
            {"method": "paper"},
            {"objective": "reliability"},
            {"objective": "loading"},
            {"max_loading": 10},
            {"saving_share": 0.8, "operation_cost_kw": 0.01},
            {"max_saidi": "as_found"},
            {"min_fault_ka": 1.0, **faults},
            {"outage": {"line": [int(net.line.index[-1]) // 2]}, "max_loading": 10},
            {"profiles": profiles},
        ):
            reconfig.reconfigure(net, effort="fast", **options)
        result = reconfig.reconfigure(net, max_operations=4)
        result.to_dict(), result.switching_order(), result.saving_curve()
        pp.create_gen(net, net.load.bus.iloc[-1], p_mw=0.1, vm_pu=1.0)
        reconfig.reconfigure(net, effort="fast")
        reconfig.contingency(small, outages={"line": [int(small.line.index[-1]) // 2]}, workers=1)
        reconfig.check(small)
        (feeder := pn.case33bw()).load["scaling"] = 0.5
        pp.create_line_from_parameters(feeder, 5, spur := pp.create_bus(feeder, 12.66), 0.3, 0.3, 0.1, 0, 1)
        pp.create_load(feeder, spur, 0.05)
        assert reconfig.reconfigure(feeder, prove=True).certificate.lower_bound_kw
        reconfig.reconfigure(pn.mv_oberrhein(), effort="fast")
        zero_sequence = {"r0_ohm_per_km": 1.0, "x0_ohm_per_km": 1.0, "c0_nf_per_km": 0.0}
        feeder = pn.case33bw()
        feeder.line = feeder.line.assign(**zero_sequence)
        feeder.ext_grid = feeder.ext_grid.assign(s_sc_max_mva=1e6, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
        reconfig.reconfigure(feeder, three_phase=True, effort="fast")

        rng, network = np.random.default_rng(0), {"arcs": [(0, 1), (0, 2)], "arc_cost": [1, 2], "endpoints": [1, 2]}
        chain = {"edges": np.array([range(299), range(1, 300)]).T, "sources": [0, 299], "vertices": 300}
        for cost in (
            np.asfortranarray(rng.random((300, 2), dtype=np.float32)),
            transport.Euclidean(sites=rng.random((2, 3)), points=rng.random((300, 3)), squared=True),
            transport.Geodesic(lengths=1, **chain),
        ):
            problem = transport.Problem(**network, supply=[300, 0, 0], demand=np.ones(300), cost=cost)
            transport.solve(problem)
            transport.solve(problem, method="supergradient", step=1e-4, max_iterations=3)
            transport.run_agents(problem, step=1e-4, max_iterations=3)
        congestion = transport.Congestion(coefficients=1, **chain)
        transport.solve_congested(
            transport.Problem(**network, supply=[300, 0, 0], demand=np.ones(300), cost=congestion)
        )
    for _, compiling in seen.buffer:
        if compiling.is_start and (function := compiling.data["dispatcher"].py_func).__module__.startswith("reconfig"):
            print("compiled", function.__name__)


def list_the_missing():
    """Print each kernel of the package that is neither in the cache nor part of another."""
    import importlib
    from pathlib import Path

    root = Path(warm_up.__file__).parent
    for file in root.rglob("*.py"):
        if "support.jit import" in file.read_text("utf-8"):
            importlib.import_module(".".join(file.relative_to(root.parent).with_suffix("").parts))
    called = {
        kernel.py_func.__globals__.get(name)
        for kernel in KERNELS
        for name in kernel.py_func.__code__.co_names
        if hasattr(kernel.py_func.__globals__.get(name), "py_func")
    }
    assert len(KERNELS) > 20
    print(*(kernel.__name__ for kernel in KERNELS if kernel.missing and kernel not in called))


@pytest.mark.slow
def test_no_run_compiles_anything_after_the_command(tmp_path):
    def python(*words):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, *words], env=environment, text=True).strip()

    assert str(tmp_path / "reconfig") in python("-m", "reconfig", "compile")
    assert python("-c", "import tests.test_warm_up as t; t.list_the_missing(); t.run_every_kind()") == ""


def test_the_command_fails_if_a_kernel_could_not_be_saved(monkeypatch):
    monkeypatch.setattr(warm_up, "reconfigure", lambda *_, **__: None)
    monkeypatch.setattr(KERNELS[0], "unsaved", True)
    outcome = CliRunner().invoke(app, ["compile"])
    assert outcome.exit_code == 2
    assert "NUMBA_CACHE_DIR" in outcome.stderr
