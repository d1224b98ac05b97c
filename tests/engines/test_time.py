"""Profiles phase by phase, against OpenDSS's own daily and yearly modes and against `runpp_3ph`."""

import copy
import random

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import reconfig
from reconfig import InputError
from tests.engines.feeders import highest_loading, in_time, judged, load_voltages_pu, loss_kw, random_feeder
from tests.engines.test_opendss import actions, ring, run
from tests.engines.test_pandapower import village
from tests.slow import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")

OPEN = "open line.Tie term=1\n"


def listed(values):
    return f"[{' '.join(f'{value:.4f}' for value in values)}]"


def with_shapes(seed):
    """Shapes of two intervals, with their own kvar, with points at their own hours, and in kW; and a fixed load."""
    feeder, rng = random_feeder(seed), random.Random(seed)

    def values(count, most=1.3):
        return listed(rng.uniform(0.05, most) for _ in range(count))

    names = [line.split()[1] for line in feeder.text if line.startswith("new load.")]
    feeder.text += [
        f"new loadshape.s0 npts=12 interval=2 mult={values(12)}",
        f"new loadshape.s1 npts=6 interval=4 mult={values(6)} qmult={values(6)}",
        f"new loadshape.s2 npts=3 hour=[2 11 24] mult={values(3)}",
        f"new loadshape.s3 npts=12 interval=2 mult={values(12, 300)} useactual=yes",
        *(f"edit {name} daily=s{rng.randrange(4)}" for name in names if name != "load.home"),
        f"edit {names[0]} status=fixed",
        "edit pvsystem.roof daily=s0",
    ]
    return feeder


def replayed(master, plan, mode="daily", step_h=1, steps=24):
    """By step: the loss, the lowest voltage and the highest loading."""
    circuits = in_time(master, plan, mode, step_h, steps)
    return np.array([(loss_kw(c), load_voltages_pu(c).min(), highest_loading(c)) for c in circuits])


def plan_of(master):
    return master.with_name("plan.dss").read_text()


@pytest.mark.parametrize("seed", slow_after(2, [0, 5, 10, 15, 3, 6]))
def test_the_plan_for_a_day_is_the_best_of_all_states(seed, tmp_path):
    feeder = with_shapes(seed)
    master = feeder.write(tmp_path)
    days = [day for opened in feeder.states() if (day := replayed(master, feeder.plan(opened)))[:, 1].min() > 0.7]
    vmin = max(day[:, 1].min() for day in days) - 1e-4
    for options in ({}, {"vmin": vmin}):
        result, _ = run(master, profiles="daily", max_loading=900, **options)
        day, least = replayed(master, plan_of(master)), options.get("vmin", 0)
        assert result.ok and (result.energy.steps, result.energy.hours) == (24, 24)
        assert result.energy.loss_mwh_after == pytest.approx(day[:, 0].sum() / 1e3, rel=1e-5)
        assert (result.after.min_vm_pu, result.after.max_loading_percent) == pytest.approx(
            (day[:, 1].min(), day[:, 2].max()), rel=1e-5
        )
        assert day[:, 0].sum() == pytest.approx(min(d[:, 0].sum() for d in days if d[:, 1].min() >= least), rel=1e-4)
    assert result.energy.loss_mwh_before == pytest.approx(replayed(master, "")[:, 0].sum() / 1e3, rel=1e-5)


def year_of(folder, rating_a):
    """Load C has one hour, in the middle of the year, in which the tie cannot carry it."""
    rng, hour = np.random.default_rng(0), np.arange(8760)
    shapes = 0.5 + 0.2 * np.sin(hour / 3.82 + [[0], [2]]) + 0.1 * np.cos(hour / 1394) + rng.normal(0, 0.03, (2, 8760))
    shapes[:, 4321] = 0.0, 1.1
    more = [
        f"new loadshape.{n} npts=8760 interval=1 mult={listed(s)}\nload.{n}.yearly={n}"
        for n, s in zip("bc", shapes, strict=True)
    ]
    return ring(folder, "\n".join([OPEN, *more, f"line.TieSpan.normamps={rating_a}"]))


def test_a_year_is_sampled_and_its_one_bad_hour_is_found(tmp_path):
    result, _ = run(master := year_of(tmp_path, 300), profiles="yearly")
    assert actions(result) == {"Tie": "close", "Mid": "open"} and 4321 in result.energy.verified_steps
    year = replayed(master, plan_of(master), "yearly", 1, 8760)
    assert len(result.energy.verified_steps) < 500 and any("is fitted to those" in note for note in result.notes)
    assert result.energy.loss_mwh_after == pytest.approx(year[:, 0].sum() / 1e3, rel=2e-4)
    assert result.after.min_vm_pu == pytest.approx(year[:, 1].min(), abs=1e-5)
    held, _ = run(year_of(tmp_path, 145), profiles="yearly")
    assert held.ok and held.switching.empty
    low, _ = run(master, profiles="yearly", vmin=(vmin := np.quantile(year[:, 1], 0.2)), max_operations=0)
    year = replayed(master, "", "yearly", 1, 8760)
    assert len(set(low.energy.violating_steps) ^ set(np.flatnonzero(year[:, 1] < vmin))) < 88


def test_a_year_of_one_repeated_day_solves_that_day(tmp_path):
    master = ring(
        tmp_path, f"{OPEN}new loadshape.d npts=24 interval=1 mult={listed(np.linspace(0.2, 1, 24))}\nload.c.daily=d"
    )
    result, _ = run(master, profiles="yearly")
    assert result.energy.verified_steps == tuple(range(24))
    assert result.energy.loss_mwh_after == pytest.approx(
        0.365 * replayed(master, plan_of(master))[:, 0].sum(), rel=1e-5
    )


def test_storage_keeps_its_charge_from_step_to_step(tmp_path):
    battery = f"new loadshape.d npts=24 interval=1 mult={listed([1] * 18 + [-1] * 6)}\n"
    battery += "new storage.s bus1=c kv=12.47 kwrated=500 kva=500 kwhrated=2000 dispmode=follow daily=d"
    result, _ = run(master := ring(tmp_path, OPEN + battery), profiles="daily")
    day = replayed(master, plan_of(master))[:, 0]
    assert day[0] != pytest.approx(day[10], rel=0.05) and any("Storage is dispatched" in note for note in result.notes)
    assert result.energy.loss_mwh_after == pytest.approx(day.sum() / 1e3, rel=1e-4)


def test_profiles_name_the_elements_of_a_model(tmp_path):
    units = "new pvsystem.Roof bus1=b kv=12.47 kva=900 pmpp=800\nnew generator.7 bus1=c kv=12.47 kw=10\n"
    master = ring(tmp_path, OPEN + units)
    (path := tmp_path / "steps.csv").write_text(
        "hours,load.p_kw.c,load.q_kvar.B,sgen.p_kw.roof,gen.p_kw.7\n3,200,50,400,0\n1,1000,-80,0,300\n"
    )
    profiles, hours = reconfig.read_profiles(path, reconfig.read_grid(master))
    result, _ = run(master, profiles=profiles, hours=hours)
    edits = "load.c.kw={}\nload.b.kvar={}\npvsystem.roof.irradiance={}\ngenerator.7.kw={}"
    kw = [
        loss_kw(judged(master, plan_of(master) + edits.format(*row)))
        for row in ((200, 50, 0.5, 0), (1000, -80, 0, 300))
    ]
    assert result.energy.loss_mwh_after == pytest.approx((3 * kw[0] + kw[1]) / 1e3, rel=1e-5)
    for profiles, cause in (
        ({("load", "p_mw"): pd.DataFrame({"Bb": [1.0]})}, "no enabled load of the name 'Bb'"),
        ({("line", "p_mw"): pd.DataFrame({"Mid": [1.0]})}, "not supported for an OpenDSS model"),
        ("daily", "nothing in the model follows a daily shape"),
    ):
        with pytest.raises(InputError, match=cause):
            run(master, profiles=profiles)


def test_a_snapshot_says_that_the_model_has_shapes(tmp_path):
    result, _ = run(ring(tmp_path, f"{OPEN}new loadshape.d npts=2 interval=12 mult=[1 2]\nload.c.daily=d"))
    assert any("--profiles daily" in note for note in result.notes)


@pytest.mark.parametrize("steps", [3, pytest.param(3000, marks=pytest.mark.slow)])
def test_a_network_takes_profiles_for_each_phase(steps):
    net, rng = village("Dyn"), np.random.default_rng(1)
    kinds = rng.uniform(0.1, 1.2, (3, len(net.asymmetric_load)))[np.arange(steps) % 3]
    profiles = {
        ("asymmetric_load", column): pd.DataFrame(kinds * net.asymmetric_load[column].to_numpy())
        for column in ("p_a_mw", "q_c_mvar")
    }
    result, kw = reconfig.reconfigure(net, three_phase=True, profiles=profiles, ignore_limits=True), []
    for step in range(3):
        other = copy.deepcopy(result.net)
        for (table, column), frame in profiles.items():
            other[table][column] = frame.iloc[step]
        pp.runpp_3ph(other, numba=False, max_iteration=100)
        kw.append(1e3 * sum(other[f"res_{table}_3ph"].filter(regex="^pl_").sum().sum() for table in ("line", "trafo")))
    assert result.loss_kw_after == pytest.approx(np.mean(kw), rel=1e-4)
    assert len(result.energy.verified_steps) <= 5 and len(result.loads) >= len(net.asymmetric_load)


@pytest.mark.slow
def test_a_network_says_which_steps_were_not_solved_and_misses_no_spike(monkeypatch):
    monkeypatch.setattr("reconfig.engines.phased.scan._AFFORDABLE_WORK", 0)
    net, rng = village("Dyn"), np.random.default_rng(1)
    powers = rng.uniform(0.1, 0.2, (200, 1)) * net.asymmetric_load["p_a_mw"].to_numpy()
    powers[77, -1] = 0.03
    profiles = {("asymmetric_load", "p_a_mw"): pd.DataFrame(powers)}
    result = reconfig.reconfigure(net, three_phase=True, profiles=profiles, max_operations=0)
    net.asymmetric_load["p_a_mw"] = powers[77]
    pp.runpp_3ph(net, numba=False, max_iteration=100)
    assert result.after.min_vm_pu == pytest.approx(net.res_bus_3ph.filter(regex="^vm_").min().min(), abs=1e-5)
    assert any("of the 200 steps were solved" in note for note in result.notes)


def test_the_prices_of_a_network_are_those_of_runpp_3ph():
    result = reconfig.reconfigure(village("Dyn"), three_phase=True, ignore_limits=True)
    bus, kw = result.prices["price_kw_per_mw_after"].idxmax(), []
    for p_mw in (5e-4, -5e-4):
        pp.create_load(net := copy.deepcopy(result.net), bus, p_mw, type="delta")
        pp.runpp_3ph(net, numba=False, max_iteration=100, tolerance_mva=1e-10)
        kw.append(1e3 * sum(net[f"res_{table}_3ph"].filter(regex="^pl_").sum().sum() for table in ("line", "trafo")))
    assert result.prices["price_kw_per_mw_after"][bus] == pytest.approx((kw[0] - kw[1]) / 1e-3, rel=2e-3)


PLAIN_DAY = "new loadshape.d npts=2 interval=12 mult=[1 .5]\nload.c.daily=d\n"
RAMP = listed(np.linspace(0, 1, 24) ** 4)
TIMERS = {
    "time switch": "new capacitor.k bus1=c kv=12.47 kvar=3000\n"
    "new capcontrol.k capacitor=k element=line.Head type=time on=14.5 off=20",
    "current source": f"new loadshape.q npts=24 minterval=30 mult={RAMP}\nnew isource.i bus1=c amps=50 daily=q",
    "temperature": f"new tshape.t npts=24 minterval=30 temp={RAMP}\nnew xycurve.pt npts=2 xarray=[0 1] yarray=[1 .5]\n"
    "new pvsystem.p bus1=c kv=12.47 kva=5000 pmpp=4000 tdaily=t p-tcurve=pt",
}


@pytest.mark.parametrize("timer", TIMERS)
def test_the_steps_meet_all_that_follows_the_clock(timer, tmp_path):
    result, _ = run(master := ring(tmp_path, OPEN + PLAIN_DAY + TIMERS[timer]), profiles="daily", ignore_limits=True)
    day = replayed(master, plan_of(master), step_h=0.5, steps=48)
    assert result.energy.loss_mwh_after == pytest.approx(day[:, 0].sum() / 2e3, rel=1e-4)


def with_spikes(seed, folder, steps=240):
    """Thirty laterals behind a regulator, each with its own shape, and with one spike of load or PV at night.

    Their ratings differ, so the largest spikes are not those that break a limit.
    """
    rng, text = np.random.default_rng(seed), [OPEN, "load.b.daily=all", "load.c.daily=all"]
    usual = 0.6 - 0.35 * np.cos(2 * np.pi * np.arange(steps) / steps)
    text[:0] = [
        f"new loadshape.all npts={steps} interval={24 / steps} mult={listed(usual)}",
        "new transformer.reg buses=[b r] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.1 %loadloss=0.01",
        "new regcontrol.reg transformer=reg winding=2 vreg=120 band=1 ptratio=60",
    ]
    for number, step in enumerate(rng.permutation(steps // 4)[:30]):
        shape, node = usual * rng.uniform(0.9, 1.1, steps), number % 3 + 1
        shape[step] = rng.uniform(1.2, 2.5)
        unit = "load.{0} kw=12 pf=0.9" if number % 4 else "pvsystem.{0} pmpp=12 kva=40 %cutin=0 %cutout=0"
        text += [
            f"new loadshape.s{number} npts={steps} interval={24 / steps} mult={listed(shape)}",
            f"new transformer.t{number} phases=1 windings=3 buses=[r.{node} u{number}.1.0 u{number}.0.2] "
            "kvs=[7.2 .12 .12] kvas=[50 50 50] xhl=2 xht=2 xlt=1.4",
            f"new line.l{number} phases=2 bus1=u{number}.1.2 bus2=v{number}.1.2 r1=.02 r0=.02 x1=.01 x0=.01 "
            f"normamps={rng.uniform(90, 130):.0f}",
            f"new {unit.format(number)} phases=1 bus1=v{number}.1.2 kv=.24 daily=s{number}",
        ]
    return ring(folder, "\n".join(text))


@pytest.mark.parametrize("seed", slow_after(1, range(3)))
def test_no_spike_is_missed_among_the_steps_that_are_not_solved(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("reconfig.engines.phased.scan._AFFORDABLE_WORK", 0)
    result, _ = run(master := with_spikes(seed, tmp_path), profiles="daily", max_operations=0)
    over = {}
    for step, circuit in enumerate(in_time(master, "", "daily", 0.1, 240)):
        for name, percent in zip(circuit.PDElements.AllNames, circuit.PDElements.AllPctNorm(), strict=True):
            over |= {name.partition(".")[2]: (step, round(percent))} if percent > 100 else {}
    found = {row.name: (row.step, round(row.value)) for row in result.violations.itertuples()}
    assert len(over) > 3 and found == over and len(result.energy.verified_steps) < 100
    assert set(result.energy.violating_steps) == {step for step, _ in over.values()}


def test_steps_that_stay_in_doubt_are_counted_and_a_thorough_run_solves_them(tmp_path, monkeypatch):
    monkeypatch.setattr("reconfig.engines.phased.scan._AFFORDABLE_WORK", 0)
    monkeypatch.setattr("reconfig.engines.phased.scan._DOUBT_ROUNDS", 0)
    master = with_spikes(0, tmp_path)
    vmax = max(load_voltages_pu(circuit).max() for circuit in in_time(master, "", "daily", 0.1, 240)) + 1e-4
    for effort in ("normal", "thorough"):
        result, _ = run(master, profiles="daily", max_operations=0, max_loading=900, vmax=vmax + 2e-3, effort=effort)
        assert (len(result.energy.verified_steps) == 240) == (effort == "thorough")
        assert any("too near a limit to tell" in note for note in result.notes) == (effort == "normal")


def test_a_trade_off_holds_the_limits_in_every_step(tmp_path, monkeypatch):
    """The fewest interruptions come with load X on the weak feeder, which cannot carry its one spike."""
    monkeypatch.setattr("reconfig.engines.phased.scan._AFFORDABLE_WORK", 0)
    usual = 0.6 - 0.35 * np.cos(2 * np.pi * np.arange(96) / 96)
    text = f"""\
clear
new circuit.c bus1=s basekv=12.47
new loadshape.all npts=96 minterval=15 mult={listed(usual)}
new loadshape.x npts=96 minterval=15 mult={listed(usual + 0.9 * (np.arange(96) == 9))}
new line.strong bus1=s bus2=a r1=0.005 r0=0.005 faultrate=5 normamps=900
new line.weak bus1=s bus2=b r1=3 r0=3 faultrate=0.1 normamps=5
new line.left bus1=a bus2=x switch=y
new line.right bus1=b bus2=x switch=y enabled=no
new load.a bus1=a kv=12.47 kw=5000 daily=all
new load.y bus1=a kv=12.47 kw=3000 daily=default
new load.x bus1=x kv=12.47 kw=100 pf=1 daily=x"""
    master = ring(tmp_path, "", text)
    assert replayed(master, "enable line.right\nopen line.left", step_h=0.25, steps=96)[:, 2].max() > 105
    table = reconfig.trade_off(reconfig.read_grid(master), profiles="daily").table
    assert table[["operations", "within_limits"]].to_numpy().tolist() == [[0, True]]
    assert table["loss_kw"][0] == pytest.approx(replayed(master, "", step_h=0.25, steps=96)[:, 0].mean(), rel=1e-3)
