"""PowSyBl exports a seeded grid, and solves both that set and the plan that we write for it."""

import itertools

import pytest

import reconfig
from tests.files.cgmes import powsybl
from tests.slow import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")

SOURCES = ("A-infeed", "B-infeed")
FORMS = [("2.4.15", True), ("3.0", False), ("3.0", True), ("2.4.15", False)]


@pytest.mark.parametrize("case", slow_after(1, list(itertools.product(range(3), FORMS))), ids=str)
def test_the_set_and_its_plan_lose_what_powsybl_finds(tmp_path, case):
    seed, (version, node_breaker) = case
    source = powsybl.Grid(f"{seed} {version}", node_breaker=node_breaker).save(tmp_path / "grid.zip", version)
    result = reconfig.reconfigure(reconfig.read_grid(source), threads=1, effort="fast")
    reconfig.write_grid(result.net, tmp_path / "plan.zip", like=source)
    before, after = powsybl.solved(source, *SOURCES), powsybl.solved(tmp_path / "plan.zip", *SOURCES)
    assert result.loss_kw_before == pytest.approx(powsybl.loss_kw(before), rel=3e-4)
    assert result.loss_kw_after == pytest.approx(powsybl.loss_kw(after), rel=3e-4)
    assert result.loss_kw_after < result.loss_kw_before
    assert after.get_loads()["p"].notna().all()
