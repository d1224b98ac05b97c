"""Interruptions, fault currents, prices and other loads of OpenDSS models, against OpenDSS."""

import random

import numpy as np
import pytest

import reconfig
from tests.engines.feeders import (
    highest_loading,
    judged,
    least_fault_currents_ka,
    load_voltages_pu,
    loss_kw,
    open_lines,
    random_feeder,
)
from tests.engines.test_opendss import RING, actions, ring, run
from tests.slow import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")

DEVICES = ("fuse.{0} ratedcurrent=9000", "recloser.{0} phasetrip=9000 groundtrip=9000", "relay.{0} phasetrip=9000")


def protected_tree(seed, folder):
    """One feeder with laterals and devices, lengths in any unit, and failure data on most lines."""
    rng, nodes = random.Random(seed), {0: ".1.2.3"}
    text = ["clear", "new circuit.c bus1=b0 basekv=12.47"]
    for bus in range(1, 25):
        above = rng.randrange(1, bus) if bus > 1 else 0
        nodes[bus] = (
            f".{rng.randint(1, 3)}" if bus > 4 and len(nodes[above]) > 2 and rng.random() < 0.4 else nodes[above]
        )
        ends = [f"b{end}{nodes[bus]}" for end in (above, bus)][:: rng.choice((1, -1)) if bus > 1 else 1]
        data = f"faultrate={rng.uniform(0.1, 1):.3f} pctperm={rng.randint(10, 90)} repair={rng.randint(2, 9)}"
        text += [
            f"new line.l{bus} phases={len(nodes[bus]) // 2} bus1={ends[0]} bus2={ends[1]} "
            f"length={rng.uniform(0.2, 2):.2f} units={rng.choice(('km', 'kft', 'mi'))} {data * (rng.random() < 0.8)}",
            f"new load.d{bus} bus1=b{bus}{nodes[bus][:2]} phases=1 kv=7.2 kw=20 numcust={rng.randint(0, 9)}",
        ]
        if bus == 1 or rng.random() < 0.35:
            text.append(f"new {rng.choice(DEVICES).format(f'p{bus}')} monitoredobj=line.l{bus}")
    text += ["new line.end bus1=b1 bus2=end switch=y faultrate=0", "new energymeter.m line.l1"]
    return ring(folder, "set voltagebases=[12.47]\ncalcvoltagebases", "\n".join(text) + "\n")


@pytest.mark.parametrize("seed", range(5))
def test_interruptions_are_those_of_relcalc(seed, tmp_path):
    result = reconfig.reconfigure(reconfig.read_grid(master := protected_tree(seed, tmp_path)), switching_hours=99)
    circuit = judged(master, "solve\nrelcalc")
    assert circuit.Meters.First and result.after.saifi == pytest.approx(circuit.Meters.SAIFI, rel=1e-6)
    expected = [circuit.Buses(f"b{name[1:]}").N_interrupts for name in result.loads["name"]]
    assert result.loads["saifi_after"].tolist() == pytest.approx(expected, rel=1e-6)
    assert result.feeders["customers_after"].tolist() == [circuit.Meters.TotalCustomers]


LATERAL = """\
open line.Tie term=1
new line.Lateral bus1=b.2 bus2=x.2 phases=1 length=2 faultrate=1 pctperm=50 repair=6
new load.X bus1=x.2 phases=1 kv=7.2 kw=10 numcust=8
"""


def test_a_fault_behind_a_fuse_interrupts_only_that_lateral(tmp_path):
    def loads(more):
        options = {"failure_rate_per_km": 0, "max_operations": 0}
        return reconfig.reconfigure(reconfig.read_grid(ring(tmp_path, LATERAL + more)), **options).loads

    fused = loads("new fuse.f monitoredobj=line.Lateral ratedcurrent=100")
    assert fused[["saifi_after", "saidi_after"]].to_numpy().tolist() == [[0, 0], [0, 0], [1, 6]]
    assert loads("")["saidi_after"].tolist() == [6, 1, 6]  # Only C can be switched to the tie.


def test_opendss_defaults_are_estimates_and_give_way_to_options(tmp_path):
    model = reconfig.read_grid(ring(tmp_path, LATERAL))
    default, given = (
        reconfig.reconfigure(model, max_operations=0, **own) for own in ({}, {"failure_rate_per_km": 0.5})
    )
    live_km = 0.2 + 4 + 4 + 1 + 0.003
    assert (default.after.saifi, given.after.saifi) == pytest.approx((1 + 0.02 * live_km, 1 + 0.5 * live_km))
    assert any("OpenDSS's 0.02 lasting faults" in note for note in default.notes)
    assert not any("lasting faults" in note for note in given.notes)


def test_the_default_rate_is_not_one_for_each_foot(tmp_path):
    in_feet = ring(
        tmp_path, "open line.Tie term=1\nedit line.Head length=2000 units=ft\nedit line.MidSpan units=m faultrate=1"
    )
    result = reconfig.reconfigure(reconfig.read_grid(in_feet), max_operations=0)
    assert result.after.saifi == pytest.approx(0.02 * (2 + 4 + 1 + 0.003) + 0.2 * 4)
    assert any("Line.MidSpan: the failure rate is very high" in note for note in result.notes)


def with_failures(seed):
    """Two feeders with a breaker each, so a load is interrupted by the faults of its own."""
    feeder, rng = random_feeder(seed), random.Random(seed)
    rates = {name: rng.uniform(0.1, 2) for name in ("to_a1", "to_b1")}
    feeder.text.append("batchedit line..* faultrate=0 pctperm=100")
    feeder.text += [f"edit line.{name} faultrate={rate} length=1" for name, rate in rates.items()]
    return feeder, rates


@pytest.mark.parametrize("seed", slow_after(2, [0, 5, 10, 15, 3, 6]))
def test_limits_and_objectives_match_enumeration(seed, tmp_path):
    feeder, rates = with_failures(seed)
    master, rows = feeder.write(tmp_path), []
    for opened in feeder.states():
        circuit = judged(master, plan := feeder.plan(opened))
        if load_voltages_pu(circuit).min() > 0.7:
            figures = {"loss": loss_kw(circuit), "loading": highest_loading(circuit), "opened": opened}
            loads = [(circuit.ActiveCktElement.BusNames[0], load.kW) for load in circuit.Loads]
            by_load = np.array([feeder.faults_at(bus, opened, rates) for bus, _ in loads])
            figures |= {"saifi": by_load.mean(), "ens": by_load @ [kw for _, kw in loads] / 1e3}
            rows.append(figures | {"fault": min(least_fault_currents_ka(master, plan).values())})
    least, most_ka = min(row["loss"] for row in rows), max(row["fault"] for row in rows) * 0.999
    found = next(row for row in rows if row["opened"] == feeder.opened)
    cap = min(row["saifi"] for row in rows) * 1.001
    for options, order in (
        ({"max_saifi": cap}, lambda row: (row["saifi"] > cap, row["loss"])),
        ({"max_saifi": "as_found"}, lambda row: (row["saifi"] > found["saifi"] + 1e-9, row["loss"])),
        ({"max_saifi": 0}, lambda row: (round(row["saifi"], 9), row["loss"])),
        ({"min_fault_ka": most_ka}, lambda row: (row["fault"] < most_ka, row["loss"])),
        ({"objective": "reliability", "repair_hours": 1}, lambda row: (round(row["ens"], 9), row["loss"])),
        ({"objective": "loading"}, lambda row: (round(row["loading"], 4), row["loss"])),
        (
            {"saving_share": 0.6},
            lambda row: (
                found["loss"] - row["loss"] < 0.6 * (found["loss"] - least),
                len(row["opened"] ^ feeder.opened),
                row["loss"],
            ),
        ),
    ):
        result, circuit = run(master, ignore_limits=True, **options)
        assert loss_kw(circuit) == pytest.approx((best := min(rows, key=order))["loss"], rel=1e-4), options
        assert result.after.saifi == pytest.approx(best["saifi"]) and result.ok == (options != {"max_saifi": 0})
        assert result.status == "optimal" or not result.ok or "saving_share" in options, options
    plans = reconfig.trade_off(reconfig.read_grid(master), ignore_limits=True, plans=30)
    beaten = [any(o["loss"] < r["loss"] * (1 - 1e-4) and o["saifi"] <= r["saifi"] + 1e-9 for o in rows) for r in rows]
    front = {round(row["saifi"], 6) for row, is_beaten in zip(rows, beaten, strict=True) if not is_beaten}
    assert set(plans.table["saifi"].round(6)) == front
    last = plans.result(len(front) - 1)
    assert (last.after.saifi, last.loss_kw_after) == pytest.approx(plans.table[["saifi", "loss_kw"]].iloc[-1], rel=1e-4)


DELTA = "kv=12.47 conn=delta"


def price_at(master, commands, bus, nodes):
    """By finite difference."""
    more = f"{commands}\nset controlmode=off\nnew load.more bus1={bus} {nodes} pf=1 vminpu=0.5 vmaxpu=2 kw="
    return 1e3 * (loss_kw(judged(master, f"{more}0.5")) - loss_kw(judged(master, f"{more}-0.5")))


@pytest.mark.parametrize("seed", slow_after(2, [1, 2, 3, 4]))
def test_fault_currents_and_prices_are_those_of_opendss(seed, tmp_path):
    feeder = random_feeder(seed)
    feeder.text.append("new generator.g bus1=a1 kv=12.47 kw=100 kva=4000 xdp=0.2")
    result, circuit = run(master := feeder.write(tmp_path), ignore_limits=True)
    plan, levels = feeder.plan(open_lines(circuit)), result.fault_levels()
    for column, commands in (("least_ka_before", ""), ("least_ka_after", plan)):
        found = levels.buses.set_index("name")[column].dropna().to_dict()
        assert found == pytest.approx(least_fault_currents_ka(master, commands), rel=1e-3)
    study = judged(
        master, f"{plan}\nset controlmode=off\nsolve\nset mode=faultstudy\n{plan}\nbatchedit load..* enabled=no"
    )
    greatest_ka = [abs(study.Buses(name).Isc.view(complex)).max() / 1e3 for name in levels.busbars["name"]]
    assert greatest_ka and levels.busbars["greatest_ka_after"].tolist() == pytest.approx(greatest_ka, rel=1e-3)
    prices = result.prices["price_kw_per_mw_after"].set_axis(result.net.bus["name"])
    for bus, nodes in (("a3", DELTA), ("b2", DELTA), ("s", "phases=1 kv=0.24 bus1=s.1.2")):
        assert prices[bus] == pytest.approx(price_at(master, f"{plan}\nsolve", bus, nodes), rel=2e-3)


@pytest.mark.parametrize(
    "unit",
    [
        "edit load.b phases=2 conn=delta bus1=b.1.2.3 kw=3000",
        "new storage.s bus1=c kv=12.47 kwrated=900 kva=900 kwhrated=2000 state=discharging",  # One phase is too low.
        "new reactor.r bus1=c r=300 x=100",
        "new generator.g bus1=c kv=12.47 kw=300 model=3 vpu=0.97 maxkvar=3000 minkvar=-3000",
    ],
)
def test_prices_follow_each_phase_of_each_unit(unit, tmp_path):
    result, circuit = run(master := ring(tmp_path, f"open line.Tie term=1\n{unit}"), max_operations=0)
    held = "".join(
        f"edit generator.g model=1 vminpu=0.1 kvar={-circuit.ActiveCktElement.TotalPowers[1]}"
        for _ in circuit.Generators
    )
    prices = result.prices["price_kw_per_mw_before"].set_axis(result.net.bus["name"])
    assert prices["c"] == pytest.approx(price_at(master, held, "c", DELTA), rel=2e-3)


def test_fault_currents_are_those_of_bolted_faults_on_a_meshed_delta_system(tmp_path):
    delta = """\
open line.Tie term=1
new transformer.u buses=[c d] conns=[delta delta] kvs=[12.47 4.8] kvas=[2500 2500] xhl=6
new line.one bus1=d bus2=e linecode=c length=1
new line.two bus1=e bus2=f linecode=c length=2
new line.three bus1=f bus2=g linecode=c length=1
new line.four bus1=g bus2=d linecode=c length=3
new line.pair bus1=f.3.1 bus2=h.3.1 phases=2 r1=1 x1=1 r0=2 x0=2 c1=0 c0=0
new transformer.v phases=1 buses=[h.3.1 k.1.0] kvs=[4.8 .24] kvas=[50 50] xhl=2
new load.k bus1=k.1 phases=1 kv=.24 kw=10"""
    result, _ = run(master := ring(tmp_path, delta), max_operations=0)
    found = result.fault_levels().buses.set_index("name")["least_ka_before"]
    for bus, first, second in (("f", 1, 2), ("h", 3, 1), ("k", 1, 0)):
        fault = f"batchedit load..* enabled=no\nnew fault.f bus1={bus}.{first} bus2={bus}.{second} r=1e-6"
        (circuit := judged(master, fault)).SetActiveElement("fault.f")
        assert found[bus] == pytest.approx(circuit.ActiveCktElement.CurrentsMagAng[0] / 1e3, rel=1e-3)


def test_storage_is_left_out_of_the_greatest_fault_current(tmp_path):
    plain, stored = (run(ring(tmp_path, more))[0].fault_levels() for more in ("", "new storage.s bus1=b kv=12.47"))
    assert stored.busbars["greatest_ka_before"].tolist() == pytest.approx([2000 / 12.47 / 3**0.5], rel=1e-3)
    assert not plain.missing and "Storage.s: left out" in stored.missing[0]


@pytest.mark.slow
def test_rough_fault_currents_lead_to_the_same_plan(tmp_path, monkeypatch):
    master = (feeder := random_feeder(3)).write(tmp_path)
    most_ka = max(min(least_fault_currents_ka(master, feeder.plan(state)).values()) for state in feeder.states())
    exact, _ = run(master, ignore_limits=True, min_fault_ka=0.99 * most_ka)
    monkeypatch.setattr("reconfig.search.by_engine.risks._MOST_WORK_TO_STUDY", 0)
    rough, _ = run(master, ignore_limits=True, min_fault_ka=0.99 * most_ka)
    assert rough.ok and rough.loss_kw_after == pytest.approx(exact.loss_kw_after)


def test_the_plan_is_checked_at_other_loads_and_can_be_held_there(tmp_path):
    sunny = "open line.Tie term=1\nnew pvsystem.p bus1=c kv=12.47 kva=5000 pmpp=5000 irradiance=0.01\n"
    master = ring(tmp_path, sunny + "line.TieSpan.normamps=200")
    result, _ = run(master)
    plan = master.with_name("plan.dss").read_text()
    circuit = judged(master, f"{plan}set loadmult=0.1\npvsystem.p.irradiance=1")
    case = result.operating_points.set_index("case").loc["low load, full generation"]
    assert case["worst_new"] == f"line TieSpan at {max(circuit.PDElements.AllPctNorm()):.1f} %"
    assert case["max_vm_pu_after"] == pytest.approx(load_voltages_pu(circuit).max(), abs=1e-5)
    held, _ = run(master, enforce_study_cases=True)
    assert held.ok and held.switching.empty


def test_a_tie_that_is_moved_to_unused_nodes_is_used(tmp_path):
    result, circuit = run(ring(tmp_path, "", RING.replace("bus1=a bus2=t switch", "bus1=a bus2=t.4.5.6 switch")))
    assert actions(result) == {"Tie": "close", "Mid": "open"} and result.status == "optimal"
    assert loss_kw(circuit) == pytest.approx(result.loss_kw_after, rel=1e-6)
    assert result.loss_kw_after == pytest.approx(loss_kw(judged(ring(tmp_path, "open line.Mid term=1"))), rel=1e-6)
