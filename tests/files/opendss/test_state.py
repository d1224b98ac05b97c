"""The state that is read is the one that OpenDSS solves, and Compile, Redirect, Solve gives the one reported."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import reconfig
from reconfig import InputError
from reconfig.engines.opendss.solver import Solver
from reconfig.files.opendss import engine
from reconfig.files.source import decode

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")

RING = """\
clear
new circuit.ring bus1=s basekv=12.47 mvasc3=900 mvasc1=800
new linecode.c r1=0.5 x1=0.4 r0=1.2 x0=1.1 units=km normamps=250
new line.west bus1=s bus2=w linecode=c length=4
new line.mid bus1=w bus2=m switch=y
new line.east bus1=s bus2=e linecode=c length=1
new line.tie bus1=e bus2=m switch=y
new load.w bus1=w kv=12.47 kw=700
new load.m bus1=m kv=12.47 kw=1000
"""
OPEN = "open line.tie term=1\n"
CONTROL = "new swtcontrol.{0} switchedobj=line.{0} {1}\n".format
BANK = """\
new capacitor.k bus1=m kv=12.47 kvar=450
new capcontrol.k capacitor=k element=line.west type=voltage ptratio=60 on=100 off=135
open capacitor.k term=1
"""
REGULATOR = """\
new transformer.r buses=[m r] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
new regcontrol.r transformer=r winding=2 vreg=123 ptratio=60 band=1 maxtapchange=1
new load.r bus1=r kv=12.47 kw=200 model=2
set maxcontroliter=3
"""


def written(folder, more):
    (master := folder / "master.dss").write_text(f"{RING}{more}set voltagebases=[12.47]\ncalcv\n")
    return master


def plain_kw(*commands):
    (dss := engine.instance("test")).AllowChangeDir = False
    for command in (*commands, "solve"):
        dss.Text.Command = command
    assert dss.ActiveCircuit.Solution.Converged
    return pytest.approx(dss.ActiveCircuit.Losses[0] / 1e3, rel=1e-3)


def planned(master):
    result = reconfig.reconfigure(reconfig.read_grid(master), threads=1)
    reconfig.write_grid(result.net, plan := master.with_name("plan.dss"))
    return result, f'compile "{master}"', f'redirect "{plan}"'


@pytest.mark.parametrize(
    "more",
    [
        CONTROL("tie", "action=open") + CONTROL("mid", "action=close"),
        CONTROL("tie", "action=close") + "edit swtcontrol.tie action=open\n",
        OPEN + CONTROL("mid", "normal=open state=closed"),
        OPEN + CONTROL("mid", "state=open") + "edit swtcontrol.mid action=close\n",
        CONTROL("tie", "state=open lock=yes"),
        CONTROL("tie", "normal=open state=closed") + "reset\n",
        OPEN + BANK,
        OPEN + BANK + "reset controls\n",
        OPEN + "set allowduplicates=yes\nnew load.w bus1=m kv=12.47\n~ kw=400\nedit load.w kw=500\n",
        OPEN + "new gicline.g bus1=m bus2=g r=2 frequency=60\nnew load.g bus1=g kv=12.47 kw=300\n",
        OPEN + "new dynamicexp.d nvariables=1 varnames=[speed] expression=[speed dt = 1]\n"
        "new generator.g bus1=w kv=12.47 kw=50 dynamiceq=d\n~ speed=0\n",
    ],
)
def test_the_model_and_its_plan_give_the_reported_states(more, tmp_path):
    result, compiled, redirected = planned(written(tmp_path, more))
    assert result.loss_kw_before == plain_kw(compiled)
    assert result.loss_kw_after == plain_kw(compiled, redirected)
    assert dict(zip(result.switching["name"], result.switching["action"], strict=True)) == {
        "tie": "close",
        "mid": "open",
    }
    assert result.unsupplied.empty and not any("no line or winding" in note for note in result.notes)


def test_the_plan_allows_the_iterations_that_it_needs(tmp_path):
    result, compiled, redirected = planned(written(tmp_path, OPEN + REGULATOR))
    assert result.loss_kw_after == plain_kw(compiled, redirected)


def test_another_mode_resets_the_controls_as_in_opendss(tmp_path):
    master = written(tmp_path, CONTROL("tie", "normal=open state=closed") + "set mode=daily\n")
    assert Solver(reconfig.read_grid(master)).fresh([]).loss_kw == plain_kw(f'compile "{master}"', "set mode=snap")


def test_a_model_in_another_mode_is_told_how_to_run_its_plan(tmp_path):
    spare = "new line.spare bus1=s bus2=w\nnew recloser.r monitoredobj=line.spare phasetrip=900 groundtrip=900\n"
    result, compiled, redirected = planned(written(tmp_path, f"{spare}set mode=daily\n{OPEN}open line.spare 1\n"))
    assert any("Run Set Mode=Snap" in note for note in result.notes)
    assert result.loss_kw_after == plain_kw(compiled, "set mode=snap", redirected)


@pytest.mark.parametrize(("action", "same"), [("close", ""), ("open", "open line.mid term=1\n")])
def test_the_action_of_a_fuse_sets_its_state(action, same, tmp_path):
    fuse = f"new fuse.f monitoredobj=line.mid ratedcurrent=900 action={action}\n"
    found_kw = Solver(reconfig.read_grid(written(tmp_path, fuse))).fresh([]).loss_kw
    assert found_kw == plain_kw(f'compile "{written(tmp_path, same)}"')


def test_what_does_nothing_or_is_skipped_is_named(tmp_path):
    skipped = ["Show", "Plot", "Export", "Dump", "Summary", "Totals", "Losses", "Sample", "Rephase", "Save"]
    model = reconfig.read_grid(written(tmp_path, "\n".join(["edit load.x kw=1", "disable line.y", *skipped, ""])))
    assert all(name in " ".join(model.notes) for name in [*skipped, "Load.x (master.dss, line 10)", "Line.y"])


def test_a_script_that_ends_without_its_circuit_is_refused(tmp_path):
    (master := tmp_path / "master.dss").write_text(f"{RING}solve\nclear\n")
    with pytest.raises(InputError, match="line 11: Clear leaves no circuit"):
        reconfig.read_grid(master)


def test_stray_nuls_are_dropped_but_lost_data_is_not():
    assert decode(b"kw=1\0\r\n\0pf=1\n", Path("a"), None) == "kw=1\r\npf=1\n"
    for content in (b"load kw=1\0\0\0\0\n", b"load kw=1\x000\n"):
        with pytest.raises(InputError, match="binary"):
            decode(content, Path("a"), None)


def test_the_survey_gives_real_ratings_frequencies_and_impedances(tmp_path):
    more = """\
new reactor.plain bus1=e bus2=p r=0.1 x=1
new reactor.rated bus1=e bus2=q r=0.1 x=1 normamps=90
new capacitor.plain bus1=e bus2=c cuf=500
new transformer.t windings=3 buses=[e u v] kvs=[12.47 4 1]
new transformer.off windings=3 buses=[e u v] kvs=[12.47 4 1]
new vsource.other bus1=far frequency=50
open transformer.t term=3
open transformer.off term=2
open transformer.off term=3
edit line.west seasons=2 ratings=[100 120]
"""
    solver = Solver(reconfig.read_grid(written(tmp_path, OPEN + more)))
    branches = {branch.key: branch for branch in solver.survey.branches}
    assert [branches[key].rating_a for key in ("reactor.plain", "reactor.rated", "capacitor.plain")] == [0, 90, 0]
    assert all(branches["transformer.t"].conducts) and not any(branches["transformer.off"].conducts)
    assert (solver.survey.source_hz, solver.survey.solution_hz) == ([60, 50], 60)
    assert branches["line.tie"].z == pytest.approx(branches["line.mid"].z)
    reading = solver.quick(np.ones(1, bool), []).readings[0]
    assert reading.loading_percent[0] == pytest.approx(100 * max(abs(reading.amperes[:3])) / 250)


def test_a_checkpoint_of_the_last_release_resumes(tmp_path):
    release, done = Path(__file__).with_name("ccd08b8"), []
    table = reconfig.contingency(
        reconfig.read_grid(release / "master.dss"),
        outages={"line": ["West", "Mid"]},
        checkpoint=shutil.copy(release / "contingency.jsonl", tmp_path),
        workers=1,
        progress=lambda count, _: done.append(count),
    )
    rows = [json.loads(line)["row"] for line in (release / "contingency.jsonl").read_text().splitlines()[1:]]
    assert done == [2] and table["switching"].tolist() == [row["switching"] for row in rows]
