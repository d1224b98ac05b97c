"""No plan takes the supply from anybody. Plain OpenDSS and pandapower judge."""

import itertools
import random

import pandapower as pp
import pytest

import reconfig
from tests.engines.feeders import judged, load_voltages_pu, loss_kw, open_lines
from tests.grids import empty
from tests.grids import loss_kw as network_loss_kw
from tests.slow import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")

START = """\
clear
new circuit.c basekv=12.47 bus1=s mvasc3=900 mvasc1=800
new line.far bus1=s bus2=a r1=2 x1=1.5 r0=4 x0=4 c1=0 c0=0
new line.near bus1=s bus2=c r1=0.3 x1=0.3 r0=0.7 x0=0.9 c1=0 c0=0
new load.a bus1=a kv=12.47 kw=700
"""
SWITCHES = "new line.sw bus1=a bus2=b switch=y\nnew line.tie bus1=c bus2=b switch=y enabled=n\n"
MILL = "new load.mill bus1=b kv=12.47 kw=1000\n"
MOVED = {"tie": "close", "sw": "open"}


def planned(folder, text, **options):
    """The result, its operations, and the circuit that OpenDSS makes of its plan."""
    (master := folder / "master.dss").write_text(text)
    result = reconfig.reconfigure(reconfig.read_grid(master), **options)
    reconfig.write_grid(result.net, plan := folder / "plan.dss")
    actions = dict(zip(result.switching["name"], result.switching["action"], strict=True))
    return result, actions, judged(master, f'redirect "{plan}"')


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "flaw"),
    [
        (SWITCHES + MILL + "edit line.tie r1=1e8 r0=1e8 length=1", "take the voltage"),
        (
            SWITCHES.replace("bus1=c ", "bus1=c.1.1.3 ") + "new load.l bus1=b.1.2 phases=1 kv=12.47 kw=400",
            "take the voltage",
        ),
        (SWITCHES.replace("bus1=c ", "bus1=c.2.1.3 ") + MILL, "reverse the rotation"),
        (
            "new line.return phases=1 bus1=s.0 bus2=a.4 r1=0.5 x1=0.3\n"
            + SWITCHES.replace("bus1=a bus2=b", "phases=4 bus1=a.1.2.3.4 bus2=b.1.2.3.4")
            + "new reactor.rod phases=1 bus1=b.4 bus2=b.0 r=3 x=0\nnew load.l bus1=b.1.4 phases=1 kv=7.2 kw=300",
            "cut a neutral",
        ),
    ],
    ids=["resistance", "one phase twice", "rotation", "neutral"],
)
def test_a_tie_that_would_harm_a_load_is_not_used(text, flaw, tmp_path):
    result, actions, circuit = planned(tmp_path, START + text, ignore_limits=True)
    assert actions == {} and said(result, f"would {flaw}")
    assert load_voltages_pu(circuit).min() > 0.9


def test_a_tie_that_only_rolls_the_phases_is_used(tmp_path):
    assert planned(tmp_path, START + SWITCHES.replace("bus1=c ", "bus1=c.2.3.1 ") + MILL)[1] == MOVED


def test_a_faulted_section_stays_dead_while_others_are_picked_up(tmp_path):
    sections = "".join(
        f"new line.to_{bus} bus1=c bus2={bus} switch=y enabled=n\nnew load.{bus} bus1={bus} kv=12.47 kw=200\n"
        for bus in "xy"
    )
    result, actions, circuit = planned(tmp_path, f"{START}{SWITCHES}{MILL}{sections}new fault.f bus1=x.2 r=40")
    assert actions == MOVED | {"to_y": "close"} and open_lines(circuit) == {"sw", "to_x"}
    assert result.after.unsupplied_mw == pytest.approx(0.2) and said(result, "close onto a fault")


def test_neutrals_may_be_meshed_and_are_never_operated(tmp_path):
    wires = [("s.0", "a.4"), ("a.4", "b.4"), ("b.4", "c.4"), ("c.4", "s.0")]
    neutrals = "".join(f"new line.n{k} phases=1 bus1={a} bus2={b} switch=y\n" for k, (a, b) in enumerate(wires))
    text = f"{START}{SWITCHES}{neutrals}new load.l bus1=b.1.2.3.4 kv=12.47 kw=900"
    result, actions, _ = planned(tmp_path, text)
    assert actions == MOVED and not said(result, "loop") and not said(result, "nowhere")
    assert planned(tmp_path, text, outage={"line": ["sw"]})[0].restored_mw == pytest.approx(0.9)


@pytest.mark.parametrize("second", ["2.3", "3.2"])
@pytest.mark.parametrize("tie", ["enabled=n", "enabled=y"])
def test_an_open_delta_regulator_supplies_all_phases(second, tie, tmp_path):
    bank = "".join(
        f"new transformer.r{k} phases=1 buses=[a.{nodes} r.{nodes}] conns=[delta delta] kvs=[12.47 12.47] xhl=0.1\n"
        "~ kvas=[4000 4000]\n"
        for k, nodes in enumerate(("1.2", second))
    )
    bank += "new line.jumper phases=1 bus1=a.2 bus2=r.2 r1=1e-3 r0=1e-3 x1=0 x0=0\n"
    switches = SWITCHES.replace("bus1=a", "bus1=r").replace("enabled=n", tie)
    result, _, circuit = planned(tmp_path, f"{START}{bank}{switches}{MILL}~ conn=delta")
    assert result.before.unsupplied_mw == 0 and open_lines(circuit) == {"sw"} and not said(result, "stay closed")
    assert result.loss_kw_after == pytest.approx(loss_kw(circuit), rel=1e-5)


def test_an_open_tertiary_darkens_only_its_own_side(tmp_path):
    unit = "new transformer.t windings=3 buses=[c m n] kvs=[12.47 4.16 .48] kvas=[800 800 800]\n"
    unit += "open transformer.t term=3\n"
    loads = "new load.m bus1=m kv=4.16 kw=250\nnew load.n bus1=n kv=.48 kw=50"
    result, actions, _ = planned(tmp_path, START + SWITCHES + MILL + unit + loads)
    assert actions == MOVED and result.unsupplied["name"].tolist() == ["n"]


@pytest.mark.parametrize(("count", "named"), [(3, False), (8, True)])
def test_a_secondary_network_stays_meshed(count, named, tmp_path):
    """Three units could do as one, if overloaded. Eight cannot, even if the planner frees their protectors."""
    text = START
    for k in range(count):
        text += f"new transformer.t{k} buses=[c x{k}] conns=[delta wye] kvs=[12.47 .48] kvas=[400 400] xhl=6\n"
        text += f"new line.p{k} bus1=x{k} bus2=n{k} switch=y normamps=900\nnew load.n{k} bus1=n{k} kv=.48 kw=300\n"
        text += f"new line.m{k} bus1=n{k} bus2=n{(k + 1) % count} r1=.03 x1=.03 r0=.06 x0=.06 normamps=900\n"
    options = {"switchable": {"line": [f"p{k}" for k in range(count)]}} if named else {}
    result, actions, circuit = planned(tmp_path, text, effort="fast", **options)
    assert actions == {} and said(result, "meshed by design") and load_voltages_pu(circuit).min() > 0.9
    assert result.saving_curve()["operations"].tolist() == [0] and result.switching_order().empty
    assert "radial" not in " ".join(result.to_dict()["decision"]["gained"])


@pytest.mark.parametrize("mark", ["", "switch=y"])
def test_the_mains_of_a_secondary_network_stay_closed(mark, tmp_path):
    """Here the transformers hang on the mains directly. The tie on the primary side is still of use."""
    text = START + SWITCHES + MILL if mark else START + SWITCHES.replace("switch=y", "length=0.1") + MILL
    for k in range(4):
        text += f"new transformer.t{k} buses=[c n{k}] conns=[delta wye] kvs=[12.47 .48] kvas=[400 400] xhl=6\n"
        text += f"new line.m{k} bus1=n{k} bus2=n{(k + 1) % 4} {mark} r1=.03 x1=.03 r0=.06 x0=.06 length=1\n"
        text += f"new load.n{k} bus1=n{k} kv=.48 kw={100 + 60 * k}\n"
    result, actions, _ = planned(tmp_path, text)
    assert actions["tie"] == "close" and not any(name.startswith("m") for name in actions)
    assert said(result, "meshed by design")


def test_a_network_does_not_feed_a_failed_primary_cable_from_below(tmp_path):
    text = START
    for k in range(3):
        text += f"new line.b{k} bus1=c bus2=h{k} switch=y\nnew line.cable{k} bus1=h{k} bus2=p{k} length=0.5\n"
        text += f"new transformer.t{k} buses=[p{k} n] conns=[delta wye] kvs=[12.47 .48] kvas=[500 500] xhl=5\n"
    result, actions, circuit = planned(tmp_path, f"{text}new load.n bus1=n kv=.48 kw=600", outage={"line": ["cable1"]})
    assert actions == {"b1": "open", "t1": "open"} and result.after.unsupplied_mw == 0
    assert max(circuit.Buses("p1").VMagAngle[::2]) < 1 and load_voltages_pu(circuit).min() > 0.9


def test_a_dead_load_with_a_floating_star_point_is_picked_up(tmp_path):
    text = f"{START}new line.to_x bus1=c bus2=x switch=y enabled=n\nnew load.x bus1=x.1.2.3.4 kv=12.47 kw=90"
    _, actions, circuit = planned(tmp_path, f"{text} model=2")
    assert actions == {"to_x": "close"} and load_voltages_pu(circuit).min() > 0.9


def test_a_dead_load_that_has_no_load_flow_costs_no_other_saving(tmp_path):
    """OpenDSS does not converge on a floating star of constant power."""
    text = f"{START}{SWITCHES}{MILL}new line.to_x bus1=c bus2=x switch=y enabled=n\n"
    result, actions, _ = planned(tmp_path, f"{text}new load.x bus1=x.1.2.3.4 kv=12.47 kw=90")
    assert not judged(tmp_path / "master.dss", "enable line.to_x", must_converge=False).Solution.Converged
    assert actions == MOVED and result.status == "load_unsupplied"


def test_a_model_without_voltage_gets_its_cause_and_no_plan(tmp_path):
    with pytest.raises(reconfig.InputError, match="source runs at 60 Hz, but the model is solved at 50 Hz"):
        planned(tmp_path, START.replace("new line.far", "set defaultbasefrequency=50\nnew line.far"))
    with pytest.raises(reconfig.InputError, match="no voltage at any load"):
        planned(tmp_path, START.replace("basekv=12.47", "basekv=0.4"))


def test_a_load_without_voltage_counts_as_unsupplied_and_is_brought_back(tmp_path):
    result, actions, circuit = planned(tmp_path, f"{START}{SWITCHES}{MILL}edit line.sw r1=1e8 r0=1e8 length=1")
    assert (result.before.unsupplied_mw, result.after.unsupplied_mw) == pytest.approx((1.0, 0.0))
    assert actions == MOVED and said(result, "Load.mill: connected") and load_voltages_pu(circuit).min() > 0.9


EQUIPMENT = [
    "new transformer.t windings=3 buses=[b0 m n] kvs=[12.47 4.16 .48] kvas=[500 500 500]\nopen transformer.t term=3\n"
    "new load.m bus1=m kv=4.16 kw=120\n",
    "new transformer.u1 phases=1 buses=[b1.1.2 r.1.2] conns=[delta delta] kvs=[12.47 12.47] kvas=[900 900] xhl=0.1\n"
    "new transformer.u2 phases=1 buses=[b1.2.3 r.2.3] conns=[delta delta] kvs=[12.47 12.47] kvas=[900 900] xhl=0.1\n"
    "new line.jumper phases=1 bus1=b1.2 bus2=r.2 r1=1e-3 r0=1e-3\nnew load.r bus1=r conn=delta kv=12.47 kw=200\n",
    "new transformer.v1 phases=1 buses=[b2.1 d.1.2] kvs=[7.2 .48] kvas=[150 150] xhl=2\n"
    "new transformer.v2 phases=1 buses=[b2.2 d.2.3] kvs=[7.2 .48] kvas=[150 150] xhl=2\n"
    "new load.d bus1=d conn=delta kv=.48 kw=60\n",
    "new line.n0 phases=1 bus1=s.0 bus2=b0.4\nnew line.n1 phases=1 bus1=b0.4 bus2=b2.4 switch=y\n"
    "new line.n2 phases=1 bus1=b2.4 bus2=s.0\nnew load.n bus1=b2.3.4 phases=1 kv=7.2 kw=150\n",
    "new swtcontrol.s1 switchedobj=line.s1 action=close\n",
    "new capacitor.k bus1=b1 kv=12.47 kvar=150\nnew fuse.f monitoredobj=line.far ratedcurrent=400\n",
]
"""An open tertiary, an open-delta regulator, an open-delta bank, meshed neutrals, a switch control, and a fuse."""
FAULTED = "new line.to_x bus1=b1 bus2=x switch=y enabled=n\nnew fault.x bus1=x.1 r=30\n"
FAULTED += "new load.x bus1=x.2 phases=1 kv=7.2 kw=50\n"


@pytest.mark.parametrize("seed", slow_after(5, range(24)))
def test_the_plan_is_the_best_sound_state_of_a_feeder_with_crossed_ties(seed, tmp_path):
    """Three sections in a row can each hang on the far feeder or on a tie, whose phases are drawn at random.

    They carry awkward equipment, and a dead section with a fault lies beside them.
    """
    rng, text = random.Random(seed), START
    for k, above in enumerate(("a", "b0", "b1")):
        nodes = rng.choice(["1.2.3", "1.2.3", "2.3.1", "1.3.2", "1.1.3"])
        kind = rng.choice([f"b{k} kv=12.47", f"b{k} kv=12.47 conn=delta", f"b{k}.1.2 phases=1 kv=12.47"])
        text += f"new line.s{k} bus1={above} bus2=b{k} switch=y\nnew load.l{k} kw={rng.randint(150, 600)} bus1={kind}\n"
        text += f"new line.t{k} bus1=c.{nodes} bus2=b{k} switch=y r1={rng.uniform(0.2, 2):.2f} length=1 enabled=n\n"
    text += "".join(rng.sample(EQUIPMENT, rng.randint(0, 4))) + FAULTED
    (master := tmp_path / "judge.dss").write_text(text)

    def is_sound(circuit):
        forward = []
        for _ in circuit.Loads:
            if circuit.ActiveCktElement.NumPhases == 3:
                _, positive, negative = circuit.ActiveCktElement.SeqVoltages[:3]
                forward.append(negative < 0.2 * positive)
        *voltages, faulted = load_voltages_pu(circuit)
        return (
            faulted < 0.1
            and circuit.Solution.Converged
            and all(forward)
            and min(voltages) > 0.7
            and max(voltages) < 1.2
        )

    losses_kw, switches = [], [f"{kind}{k}" for kind in "st" for k in range(3)]
    for closed in itertools.combinations(switches, 3):  # Three that leave no load dark make a tree.
        plan = "\n".join(f"edit line.{name} enabled={'y' if name in closed else 'n'}" for name in switches)
        if is_sound(circuit := judged(master, plan, must_converge=False)):
            losses_kw.append(loss_kw(circuit))
    _, _, circuit = planned(tmp_path, text, ignore_limits=True)
    assert is_sound(circuit) and loss_kw(circuit) == pytest.approx(min(losses_kw), rel=1e-4)


def weak_ring(km):
    """Two like lines from the source to one load, and a small load beyond a switch."""
    net = empty()
    pp.create_buses(net, 3, 10.0)
    pp.create_ext_grid(net, 0)
    for first, second, length in ((0, 1, km), (0, 1, km), (1, 2, 0.1)):
        pp.create_line_from_parameters(net, first, second, length, 1.0, 0.1, 0, 2.0)
    pp.create_loads(net, [1, 2], [2.0, 0.3])
    return net


@pytest.mark.parametrize("km", [9.6, 10.9])
def test_a_network_that_cannot_be_radial_stays_meshed(km):
    """On one line, the voltage falls below 0.7 pu; at the greater length there is no load flow at all."""
    result = reconfig.reconfigure(net := weak_ring(km))
    assert result.switching.empty and said(result, "stays meshed")
    assert result.loss_kw_after == pytest.approx(network_loss_kw(net)) and net.res_bus.vm_pu.min() > 0.85


def test_load_is_not_restored_at_a_voltage_that_is_no_supply():
    net = weak_ring(9.6)
    net.line.loc[0, "length_km"], net.line.loc[1, "in_service"] = 1.0, False
    result = reconfig.reconfigure(net, outage={"line": [0]}, ignore_limits=True)
    result.apply(net)
    network_loss_kw(net)
    assert result.restored_mw == pytest.approx(2.0) and net.res_bus.vm_pu.min() > 0.7


def test_cables_in_parallel_stay_so_in_a_model_that_marks_no_switch(tmp_path):
    twin = "new line.twin bus1=c bus2=s r1=0.3 x1=0.3 r0=0.7 x0=0.9 c1=0 c0=0\n"
    text = START + twin + SWITCHES.replace("switch=y", "length=0.1") + MILL
    assert not {"near", "twin"} & open_lines(planned(tmp_path, text)[2])
    assert len({"near", "twin"} & open_lines(planned(tmp_path, text, switchable="all")[2])) >= 1
