"""OpenDSS models, against enumeration in OpenDSS."""

import pickle

import numpy as np
import pytest

import reconfig
from reconfig import InputError
from tests.engines.feeders import judged, load_voltages_pu, loss_kw, open_lines, random_feeder
from tests.slow import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")

RING = """\
clear
new circuit.ring bus1=s basekv=12.47 mvasc3=2000 mvasc1=2000
new linecode.c r1=0.5 x1=0.4 r0=1.2 x0=1.1 c1=0 c0=0 units=km normamps=300
new line.Head bus1=s bus2=a linecode=c length=0.2
new line.West bus1=a bus2=w switch=y
new line.WestSpan bus1=w bus2=b linecode=c length=4
new line.Mid bus1=b bus2=m switch=y
new line.MidSpan bus1=m bus2=c linecode=c length=4
new line.Tie bus1=a bus2=t switch=y
new line.TieSpan bus1=t bus2=c linecode=c length=1
new load.B bus1=b kv=12.47 kw=600 vminpu=0.7
new load.C bus1=c.1 phases=1 kv=7.2 kw=900 vminpu=0.7
"""


def run(master, **options):
    """The result, and the circuit that OpenDSS makes of the plan that it writes."""
    result = reconfig.reconfigure(reconfig.read_grid(master), **options)
    reconfig.write_grid(result.net, plan := master.with_name("plan.dss"))
    return result, judged(master, f'redirect "{plan}"')


def ring(folder, more="open line.Tie term=1", text=RING):
    (path := folder / "ring.dss").write_text(f"{text}{more}\n")
    return path


def least_sound_kw(feeder, master):
    """A state may put both ends of a load on one phase, which saves loss and is no supply."""
    circuits = (judged(master, feeder.plan(opened)) for opened in feeder.states())
    return min(loss_kw(circuit) for circuit in circuits if load_voltages_pu(circuit).min() > 0.7)


def actions(result):
    return dict(zip(result.switching["name"], result.switching["action"], strict=True))


@pytest.mark.parametrize("seed", slow_after(5, range(20)))
def test_the_plan_is_the_best_of_all_states(seed, tmp_path):
    feeder = random_feeder(seed)
    master, states = feeder.write(tmp_path), feeder.states()
    least_kw = least_sound_kw(feeder, master)
    result, circuit = run(master, ignore_limits=True)
    assert open_lines(circuit) in states
    assert result.loss_kw_after == pytest.approx(loss_kw(circuit), rel=1e-5)
    assert result.loss_kw_after == pytest.approx(least_kw, rel=1e-4)
    assert set(result.switching["name"]) == open_lines(circuit) ^ feeder.opened
    voltages = load_voltages_pu(circuit)
    assert (result.after.min_vm_pu, result.after.max_vm_pu) == pytest.approx((voltages.min(), voltages.max()), abs=1e-5)
    assert result.loss_kw_before == pytest.approx(loss_kw(judged(master)), rel=1e-5)


@pytest.mark.parametrize("seed", slow_after(2, [1, 3, 6, 7, 8, 11]))
def test_options_match_enumeration(seed, tmp_path):
    feeder = random_feeder(seed)
    master, rows = feeder.write(tmp_path), []
    for opened in feeder.states():
        circuit = judged(master, feeder.plan(opened))
        rows.append((loss_kw(circuit), load_voltages_pu(circuit).min(), opened ^ feeder.opened))
    locked = min(min(rows, key=lambda row: row[0])[2], default="tie")
    vmin = max(row[1] for row in rows) - 1e-4
    for options, allowed in (
        ({"max_operations": 2}, lambda row: len(row[2]) <= 2),
        ({"lock": {"line": [locked.upper()]}}, lambda row: locked not in row[2]),
        ({"switchable": {"switch": ["tie", "to_b3"]}}, lambda row: row[2] <= {"tie", "to_b3"}),
        ({"vmin": vmin}, lambda row: row[1] >= vmin),
    ):
        result, circuit = run(master, max_loading=900, **options)
        assert result.ok, options
        assert loss_kw(circuit) == pytest.approx(min(row[0] for row in rows if allowed(row)), rel=1e-4), options
    result, _ = run(master, ignore_limits=True, operation_cost_kw=2.0)
    cost_kw = result.loss_kw_after + 2 * len(result.switching)
    assert cost_kw == pytest.approx(min(row[0] + 2 * len(row[2]) for row in rows), rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_each_step_of_the_order_is_what_opendss_finds(seed, tmp_path):
    feeder = random_feeder(seed)
    result, circuit = run(master := feeder.write(tmp_path), ignore_limits=True)
    final, opened = open_lines(circuit), set(feeder.opened)
    for step in result.switching_order().itertuples():
        opened ^= {step.name}
        assert (step.name in opened) == (step.action == "open")
        assert step.interrupted_mw == 0 or step.transition == "open-then-close"
        if not step.interrupted_mw:
            assert step.loss_kw == pytest.approx(loss_kw(judged(master, feeder.plan(opened))), rel=1e-5)
        if step.name == "lateral_tie":
            (_, near), (_, far) = feeder.switches[step.name][0]
            assert (step.transition == "open-then-close") == (near != far)
    assert opened == final
    assert result.saving_curve()["loss_kw"].iloc[-1] == result.loss_kw_after


@pytest.mark.parametrize("seed", [0, 3, 6, 7])
def test_a_meshed_model_is_made_radial(seed, tmp_path):
    feeder = random_feeder(seed)
    feeder.text += feeder.plan(set()).splitlines()
    feeder.text = [line for line in "\n".join(feeder.text).splitlines() if "swtcontrol" not in line]
    feeder.opened = set()
    master, states = feeder.write(tmp_path), feeder.states()
    least_kw = least_sound_kw(feeder, master)
    result, circuit = run(master, ignore_limits=True)
    assert open_lines(circuit) in states and loss_kw(circuit) == pytest.approx(least_kw, rel=1e-4)
    assert any("arrived meshed" in note for note in result.notes)
    with pytest.raises(InputError, match="max_operations is 0"):
        run(master, max_operations=0)


@pytest.mark.parametrize(
    "opening",
    [
        "open line.Tie 1 1\nopen line.Tie 2 2\nopen line.Tie 1 3",
        "new swtcontrol.c switchedobj=line.Tie action=open\nsolve",
        "new swtcontrol.c switchedobj=line.Tie normal=open state=open lock=yes",
        "line.Tie.enabled=false",
    ],
)
def test_every_way_of_being_open_is_seen_and_undone(opening, tmp_path):
    result, circuit = run(ring(tmp_path, opening))
    assert actions(result) == {"Tie": "close", "Mid": "open"} and open_lines(circuit) == {"mid"}


def test_a_line_that_the_model_opens_under_a_recloser_is_found_open(tmp_path):
    master = ring(tmp_path, "new recloser.r monitoredobj=line.Tie phasetrip=900 groundtrip=900\nopen line.Tie term=1")
    assert actions(run(master)[0]) == {"Tie": "close", "Mid": "open"}


def test_a_state_that_blows_a_fuse_is_not_proposed(tmp_path):
    result, _ = run(ring(tmp_path, "open line.Tie term=1\nnew fuse.f monitoredobj=line.TieSpan ratedcurrent=5"))
    assert result.switching.empty and any("protective device" in note for note in result.notes)


def test_what_cannot_be_operated_is_named(tmp_path):
    dummy = ring(tmp_path, "", RING.replace("bus1=a bus2=t switch", "bus1=a bus2=t_open switch"))
    result, _ = run(dummy)
    assert not reconfig.check(reconfig.read_grid(dummy)).layout.exchangeable
    assert result.status == "nothing_to_exchange" and any("Line.Tie: closed onto" in note for note in result.notes)
    result, _ = run(ring(tmp_path, "open line.Tie term=1\nopen line.Mid term=1 cond=3"))
    assert result.switching.empty and any("Line.Mid: open on only some phases" in note for note in result.notes)


ODD_EQUIPMENT = {
    "open delta": """\
new transformer.u1 phases=1 buses=[c.1 d.1.2] kvs=[7.2 .24] kvas=[50 50] xhl=2
new transformer.u2 phases=1 buses=[c.2 d.2.3] kvs=[7.2 .24] kvas=[50 50] xhl=2
new load.pump bus1=d conn=delta kv=.24 kw=20
new load.lamp bus1=d.3.2 phases=1 kv=.24 kw=2""",
    "four wires": """\
new transformer.u buses=[c d.1.2.3.4] conns=[delta wye] kvs=[12.47 .4] kvas=[250 250] xhl=4
new reactor.earth phases=1 bus1=d.4 bus2=d.0 r=2 x=0
new line.street phases=4 bus1=d.1.2.3.4 bus2=e.1.2.3.4 r1=.05 x1=.02 r0=.05 x0=.02 length=1
new load.house bus1=e.2.4 phases=1 kv=.23 kw=15""",
    "reactor, autotransformer and floating capacitor": """\
new reactor.series bus1=c bus2=d r=0.1 x=1
new autotrans.u windings=2 buses=[d e] conns=[series wye] kvs=[12.47 4.16] kvas=[900 900] xhx=3
new capacitor.star bus1=e bus2=e.4.4.4 kv=4.16 kvar=60
new load.mill bus1=e kv=4.16 kw=100""",
}


@pytest.mark.parametrize("kind", ODD_EQUIPMENT)
def test_odd_equipment_has_supply_and_the_figures_of_opendss(kind, tmp_path):
    result, circuit = run(ring(tmp_path, f"open line.Tie term=1\n{ODD_EQUIPMENT[kind]}"))
    assert actions(result) == {"Tie": "close", "Mid": "open"} and result.unsupplied.empty
    assert not any("loop" in note or "no line or winding" in note for note in result.notes)
    assert result.loss_kw_after == pytest.approx(loss_kw(circuit), rel=1e-5)
    assert result.after.min_vm_pu == pytest.approx(load_voltages_pu(circuit).min(), abs=1e-5)


def test_models_with_next_to_nothing(tmp_path):
    source = "clear\nnew circuit.c bus1=s basekv=12.47\n"
    result, _ = run(ring(tmp_path, "new line.l bus1=s bus2=a c1=0 c0=0", source))
    assert (result.status, result.loss_kw_after) == ("nothing_to_exchange", pytest.approx(0, abs=1e-6))
    with pytest.raises(InputError, match="no line or transformer"):
        run(ring(tmp_path, "new load.l bus1=s kv=12.47 kw=5", source))


@pytest.mark.parametrize("sequel", ["", "calcvoltagebases"])
def test_an_element_that_cannot_be_solved_is_named_with_its_line(sequel, tmp_path):
    master = ring(tmp_path, f"new line.Short bus1=c bus2=d r1=0 x1=0 r0=0 x0=0\n{sequel}")
    with pytest.raises(InputError, match=r"ring.dss, line 13: OpenDSS says"):
        run(master)


def test_a_model_that_marks_only_its_tie_or_nothing(tmp_path):
    only_tie = ring(tmp_path, text=RING.replace("bus2=w switch=y", "bus2=w").replace("bus2=m switch=y", "bus2=m"))
    assert any("--switchable all" in note for note in run(only_tie)[0].notes)
    assert run(only_tie, switchable="all")[0].status == "optimal"
    result, _ = run(ring(tmp_path, text=RING.replace("switch=y", "length=0.01")))
    assert result.status == "optimal" and any("every line is taken for one" in note for note in result.notes)


def test_no_feeder_is_supplied_upward_through_a_transformer_unless_allowed(tmp_path):
    more = """\
disable line.TieSpan
new transformer.near buses=[a n] kvs=[12.47 4.16] kvas=[9000 9000] xhl=1 %loadloss=0.1
new transformer.far buses=[c f] kvs=[12.47 4.16] kvas=[9000 9000] xhl=1 %loadloss=0.1
new line.Low bus1=n bus2=f switch=y enabled=n normamps=900"""
    assert "Mid" not in actions(run(master := ring(tmp_path, more))[0])
    assert actions(run(master, allow_upward_supply=True)[0]) == {"Low": "close", "Mid": "open"}


def test_an_outage_is_isolated_and_what_can_be_is_restored(tmp_path):
    master = ring(tmp_path, "open line.Tie term=1\nnew generator.g bus1=b kv=12.47 kw=100 model=3")
    result, circuit = run(master, outage={"line": ["westspan"]})
    assert actions(result) == {"West": "open", "Mid": "open", "Tie": "close"}
    assert (result.interrupted_mw, result.restored_mw) == pytest.approx((1.5, 0.9))
    assert result.status == "load_unsupplied" and "b" in result.unsupplied["name"].tolist()
    assert result.loss_kw_after == pytest.approx(loss_kw(circuit), rel=1e-5)
    assert result.switching_order()["name"].tolist() == ["West", "Mid", "Tie"]
    assert run(master, outage={"line": ["West"]})[0].restored_mw == pytest.approx(1.5)
    lost = reconfig.reconfigure(reconfig.read_grid(master), outage={"line": ["Head"]})
    assert (lost.restored_mw, lost.after.unsupplied_mw) == pytest.approx((0, 1.5))
    assert len(lost.switching_order()) == len(lost.switching)


def test_an_outage_may_leave_an_island_with_no_way_to_earth(tmp_path):
    island = """\
open line.Tie term=1
new transformer.u buses=[c d] conns=[delta wye] kvs=[12.47 .4] kvas=[250 250]
new line.street bus1=d bus2=e r1=1 x1=0 r0=1 x0=0 c1=0 c0=0 length=1
new line.lane bus1=e bus2=f r1=1 x1=0 r0=1 x0=0 c1=0 c0=0 length=1
new load.house bus1=e.1.2 phases=1 kv=.4 kw=1"""
    result, circuit = run(ring(tmp_path, island), outage={"transformer": ["u"]})
    assert result.after.unsupplied_mw == pytest.approx(0.001)
    assert result.loss_kw_after == pytest.approx(loss_kw(circuit), rel=1e-5)


def test_an_outage_may_leave_a_centre_tap_with_only_a_capacitor_between_its_legs(tmp_path):
    island = """\
open line.Tie term=1
new transformer.u phases=1 windings=3 buses=[c.1 d.1.0 d.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]
new capacitor.pump bus1=d.1.2 phases=1 conn=delta kv=.24 kvar=1
new load.pump bus1=d.1.2 phases=1 conn=delta kv=.24 kw=5"""
    result, circuit = run(ring(tmp_path, island), outage={"transformer": ["u"]})
    assert result.after.unsupplied_mw == pytest.approx(0.005)
    assert result.loss_kw_after == pytest.approx(loss_kw(circuit), rel=1e-5)


def test_load_is_shed_for_a_limit_only_if_restoring_it_breaks_that(tmp_path):
    weak = ring(tmp_path, "open line.Tie term=1\nline.TieSpan.normamps=160\nline.Head.normamps=175")
    result, circuit = run(weak, outage={"line": ["West"]})
    assert result.restored_mw == pytest.approx(0.9) and actions(result)["Mid"] == "open"
    assert max(circuit.PDElements.AllPctNorm()) < 100


def test_a_long_dead_feeder_is_restored_as_far_as_the_tie_can_carry(tmp_path):
    text = ["clear", "new circuit.c bus1=n0 basekv=12.47 mvasc3=2000 mvasc1=2000"]
    for number in range(1, 61):
        text.append(f"new line.s{number} bus1=n{number - 1} bus2=n{number} switch=y")
        text.append(f"new load.l{number} bus1=n{number} kv=12.47 kw=100 pf=1")
    amperes_for_one = 100 / 12.47 / 3**0.5
    text.append(f"new line.tie bus1=n0 bus2=n30 switch=y enabled=n normamps={9.5 * amperes_for_one}")
    result, circuit = run(ring(tmp_path, "", "\n".join(text)), outage={"line": ["s1"]}, effort="fast")
    assert result.restored_mw == pytest.approx(0.9) and max(circuit.PDElements.AllPctNorm()) < 100


def test_a_limit_that_no_state_meets_is_named_and_not_chased(tmp_path):
    result, circuit = run(ring(tmp_path, "open line.Tie term=1\nline.Head.normamps=20"))
    assert result.status == "limits_broken" and actions(result) == {"Tie": "close", "Mid": "open"}
    assert result.violations["name"].tolist() == ["Head"] and any("line Head: the limit" in n for n in result.notes)
    assert result.after.max_loading_percent == pytest.approx(max(circuit.PDElements.AllPctNorm()), rel=1e-5)


def test_unbalance_is_the_negative_over_the_positive_sequence(tmp_path):
    result, circuit = run(ring(tmp_path), max_unbalance=0.01)
    sequences = np.array([circuit.Buses(name).SeqVoltages for name in circuit.AllBusNames])
    assert result.after.max_unbalance_percent == pytest.approx(100 * max(sequences[:, 2] / sequences[:, 1]), rel=1e-4)
    assert set(result.violations["quantity"]) == {"unbalance_percent"}


def test_a_load_that_nothing_reaches_is_named(tmp_path):
    result, _ = run(ring(tmp_path, "open line.Tie term=1\nnew load.Lost bus1=nowhere.2 phases=1 kv=7.2 kw=3"))
    assert result.ok and any("Load.Lost" in note and "3 kW" in note for note in result.notes)


def test_the_plan_keeps_the_models_spelling_and_code_page(tmp_path):
    (master := tmp_path / "m.dss").write_bytes((RING + "open line.Tie 1").replace("Tie", "Ligação").encode("cp1252"))
    result, circuit = run(master)
    assert actions(result)["Ligação"] == "close" and result.loss_kw_after == pytest.approx(loss_kw(circuit), rel=1e-5)


def test_a_result_outlives_other_runs_and_a_pickle(tmp_path):
    result, _ = run(ring(tmp_path))
    run(random_feeder(1).write(tmp_path))
    for each in (pickle.loads(pickle.dumps(result)), result):
        assert each.switching_order(verify=False)["loss_kw"].iloc[-1] == pytest.approx(result.loss_kw_after, rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [{"method": "paper"}, {"prove": True}, {"source_rx": 0.1}, {"run_control": True}],
    ids=lambda options: next(iter(options)),
)
def test_an_option_that_cannot_apply_is_refused_by_name(options, tmp_path):
    with pytest.raises(InputError, match=f"{next(iter(options))} .* cannot apply to an OpenDSS model"):
        run(ring(tmp_path), **options)


def test_what_is_no_network_is_refused(tmp_path):
    result, _ = run(master := ring(tmp_path))
    with pytest.raises(InputError, match="Did you mean 'mid'"):
        run(master, lock={"line": ["Midd"]})
    for misuse in (
        lambda: reconfig.write_grid(result.net, tmp_path / "net.json"),
        lambda: reconfig.write_grid(result.net, master),
        lambda: reconfig.write_grid(reconfig.read_grid(master), tmp_path / "copy.dss"),
        lambda: reconfig.reconfigure(result.net),
        lambda: result.apply(reconfig.read_grid(master)),
    ):
        with pytest.raises(InputError, match="OpenDSS"):
            misuse()


def test_load_that_is_cut_off_counts_with_its_growth(tmp_path):
    growth = "new growthshape.g npts=2 year=[2 5] mult=[1.1 0.97]\nload.b.growth=g\nset year=9 %growth=4 loadmult=0.1"
    master = ring(tmp_path, f"open line.Tie term=1\n{growth}")
    circuit = judged(master)
    drawn_kw = sum(circuit.ActiveCktElement.TotalPowers[0] for _ in circuit.Loads)
    assert run(master, outage={"line": ["Head"]})[0].after.unsupplied_mw == pytest.approx(drawn_kw / 1e3, rel=1e-5)
