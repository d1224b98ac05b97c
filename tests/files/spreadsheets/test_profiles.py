from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import simbench

from reconfig import InputError, ReconfigWarning, read_bus_table, read_grid, read_profiles

CLEAN = "hours,load.p_mw.Café Süd,load.p_mw.4\n1000,0.5,1.25\n7760,1234.5,-2\n"
EXPECTED = pd.DataFrame({0: [0.5, 1234.5], 4: [1.25, -2.0]})


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("utf-8-sig"),
        CLEAN.upper().replace(",", "\t"),
        "sep=;\nLoads, 2024;;\n;;\nHours;load.p_mw.Café Süd;load.p_mw.4;\n1000;0,5;1,25;\n\n7 760;1.234,5;\u22122;\n",
        'step, hours, load.0.p_kw, load:p_mw:Bakery\nday, 1000, 500, 1.25\nnight, 7760, "1,234,500", -2\n',
        ",,load,load\n,,p_mw,p_mw\n,hours,0,4\n0,1000,0.5,1.25\n1,7760,1234.5,-2\n",
    ],
)
def test_spellings_of_one_table(net, save, text):
    profiles, hours = read_profiles(save(text, "profiles.csv"), net)
    assert list(profiles) == [("load", "p_mw")]
    pd.testing.assert_frame_equal(profiles["load", "p_mw"], EXPECTED)
    assert hours.tolist() == [1000, 7760]


@pytest.mark.parametrize("layout", ["sheets", "folder", "stacked.csv", "stacked.xlsx"])
def test_frames_as_pandas_saves_them(net, tmp_path, layout):
    times = pd.date_range("2024-03-01 23:30", periods=2, freq="30min", name="time")
    frames = {("load", "p_mw"): EXPECTED, ("sgen", "q_mvar"): pd.DataFrame({0: [0.0, 0.125]})}
    stamped = {key: frame.set_axis(times) for key, frame in frames.items()}
    path = tmp_path if layout == "folder" else tmp_path / layout.replace("sheets", "sheets.xlsx")
    if layout == "sheets":
        with pd.ExcelWriter(path) as book:
            for key, frame in stamped.items():
                frame.to_excel(book, sheet_name=".".join(key))
    elif layout == "folder":
        for key, frame in stamped.items():
            frame.rename_axis(None).to_csv(path / f"{'_'.join(key)}.csv")
    else:
        getattr(pd.concat(stamped, axis=1), "to_csv" if layout.endswith("csv") else "to_excel")(path)
    profiles, hours = read_profiles(path, net)
    assert profiles.keys() == frames.keys() and hours.tolist() == [0.5, 0.5]
    for key, frame in frames.items():
        pd.testing.assert_frame_equal(profiles[key], frame)


@pytest.mark.parametrize(
    ("stamps", "step_h"),
    [
        (["2024-01-31 23:45", "2024-02-01", "2024-02-01 00:15:00"], 0.25),
        (["31.01.2024 23:00", "31.01.2024 24:00", "01.02.2024 01:00"], 1),
        (["1/31/24 11:30 PM", "2/1/24 12:00 AM", "2/1/24 12:30 AM"], 0.5),
        (["2024-10-27T02:30+02:00", "2024-10-27T02:00+01:00", "2024-10-27T01:30Z"], 0.5),
        (["01/02/2024 06:00", "01/02/2024 12:00", "01/02/2024 18:00"], 6),
        (["12/02/2024", "13/02/2024", "14/02/2024"], 24),
        (["Feb 28, 2024", "Feb 29, 2024", "Mar 1, 2024"], 24),
        (["0:00", "8:00", "16:00"], 8),
    ],
)
def test_time_stamps_give_the_hours(net, save, stamps, step_h):
    text = "Time;4\n" + "".join(f"{stamp};1\n" for stamp in stamps)
    assert read_profiles(save(text, "load.p_mw.csv"), net)[1].tolist() == [step_h] * 3


def test_uneven_time_stamps_are_pointed_out(net, save):
    with pytest.warns(ReconfigWarning, match="row 4 counts for 5 h"):
        hours = read_profiles(save("time,4\n0:00,1\n1:00,1\n2:00,1\n7:00,1\n", "load.p_mw.csv"), net)[1]
    assert hours.tolist() == [1, 1, 5, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Bakry,0\n4,2\n1,1", "no load has the index or name 'Bakry'. Did you mean 'Bakery'"),
        ("Bakry\n4\n2", "no load has the index or name 'Bakry'"),
        ("7\n1", "no load has the index or name '7'"),
        ("4,Bakery\n1,2", "two columns give p_mw of load 4"),
        ("4,0\n1,\n", "column '0': row 2 is blank"),
        ("4\n1\n\n2", "row 3 is blank"),
        ("4,0\n1,nan", "row 2 has 'nan'"),
        ("4,0\n1,1e999", "row 2 has '1e999'"),
        ("4,0\n1,2 kW", "row 2 has '2 kW'"),
        ("4;0\n1,234;2", "could mark decimals or thousands"),
        ("4;0\n1.234;0,5", "could mark decimals or thousands"),
        ("4;0\n0.5;0,5", "Use one mark"),
        ("4,0\n1,5,2,5", "column 3, which has no heading"),
        ("4,0\n", "no steps"),
        ("hours,4\n0,1\n1,1", "above zero"),
        ("step,4\na,1\nTotal,1", "sums up other rows"),
        ("time,4\n0,1\n1,1", "called 'step'"),
        ("time,4\n01/02/2024,1\n02/02/2024,1", "the day or the month may be first"),
        ("time,4\n2024-10-27 02:45,1\n2024-10-27 02:00,1", "row 3 .* not later"),
        ("gen.q_mvar.0\n1", "a gen holds its voltage"),
    ],
)
def test_the_culprit_is_named(net, save, text, message):
    with pytest.raises(InputError, match=rf"load\.p_mw\.csv: .*{message}"):
        read_profiles(save(text, "load.p_mw.csv"), net)


def test_names_that_are_numbers_or_shared(net, save):
    def columns(headings):
        text = headings + "\n" + ",".join("1" for _ in headings.split(","))
        return read_profiles(save(text, "load.p_mw.csv"), net)[0]["load", "p_mw"].columns.tolist()

    assert columns("007") == [2]
    net.load["name"] = ["0", "twin", "twin"]
    assert (columns("name:0"), columns("index:0"), columns("0,2,4")) == ([4], [0], [0, 2, 4])
    with pytest.raises(InputError, match="index:0 or name:0"):
        columns("0")
    with pytest.raises(InputError, match=r"2 rows of load are named 'twin' \(index 0, 2\)"):
        columns("twin")


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("hours,4\n1,1", "has 1 steps, but"),
        ("hours,4\n1,1\n3,1", "the hours of .* differ"),
        ("step,4\nnight,1\nday,1", "the steps of .* differ"),
    ],
)
def test_sheets_must_share_their_steps(net, save, tmp_path, second, message):
    save("step,hours,4\nday,1,1\nnight,2,1", "load.p_mw.csv")
    save(second, "load.q_mvar.csv")
    with pytest.raises(InputError, match=message):
        read_profiles(tmp_path, net)


@pytest.mark.slow
def test_a_simbench_year_equals_simbenchs_own():
    net = read_grid("simbench:1-LV-rural1--2-sw")
    profiles, hours = read_profiles("simbench", net)
    expected = {key: frame for key, frame in simbench.get_absolute_values(net, True).items() if frame.shape[1]}
    assert profiles.keys() == expected.keys() and ("storage", "p_mw") in profiles
    for key, frame in expected.items():
        assert profiles[key].columns.equals(frame.columns)
        np.testing.assert_array_equal(profiles[key], frame)
    assert (len(hours), hours.sum()) == (35_136, 366 * 24)
    net.load.loc[0, "profile"] = "unheard"
    with pytest.raises(InputError, match="load 0 has the profile 'unheard_pload'"):
        read_profiles("simbench", net)


def test_simbench_mistakes(net):
    with pytest.raises(InputError, match="no SimBench profiles"):
        read_profiles("simbench", net)
    with pytest.raises(InputError, match="Did you mean '1-MV-urban--0-sw'"):
        read_grid("simbench:1-MV-urban-0-sw")


def test_bus_table(save, tmp_path):
    text = "Joins\n\nDistribution Bus;note;TRANSMISSION_BUS\n007;x;3\n\n4,0;;Süd, 110\nname:12;;0\n"
    expected = [[3, "007"], ["Süd, 110", 4], [0, "12"]]
    with pytest.warns(ReconfigWarning, match="Windows-1252"):
        table = read_bus_table(save(text.encode("cp1252"), "joins.csv"))
    assert (list(table), table.to_numpy().tolist()) == (["transmission_bus", "distribution_bus"], expected)
    table.iloc[:2].to_excel(tmp_path / "joins.xlsx")
    assert read_bus_table(tmp_path / "joins.xlsx").to_numpy().tolist() == expected[:2]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,", "row 2, distribution_bus is blank"),
        ("1,2\n1,2", "row 3 repeats row 2"),
        ("1,a,b", "more"),
        ("", "no buses"),
    ],
)
def test_faulty_bus_table(save, rows, message):
    with pytest.raises(InputError, match=message):
        read_bus_table(save(f"transmission_bus,distribution_bus\n{rows}", "joins.csv"))


def test_powers_by_phase(net, save):
    pp.create_asymmetric_load(net, 3, name="Farm", index=6)
    profiles, _ = read_profiles(save("asymmetric_load.p_b_kw.Farm\n4\n8\n", "profiles.csv"), net)
    assert profiles["asymmetric_load", "p_b_mw"][6].tolist() == [0.004, 0.008]
    for heading, message in [("asymmetric_load.p_kw.Farm", "no p_kw"), ("pvsystem.p_kw.Roof", "only an OpenDSS")]:
        with pytest.raises(InputError, match=message):
            read_profiles(save(f"{heading}\n4\n", "profiles.csv"), net)


def test_the_elements_of_an_opendss_model_keep_their_names(save):
    model = read_grid(Path(__file__).parents[3] / "grids" / "valley" / "master.dss")
    profiles, hours = read_profiles(save("hours,7,name:a\n2,400,100\n", "pvsystem.p_kw.csv"), model)
    assert profiles["pvsystem", "p_mw"].to_dict("list") == {"7": [0.4], "a": [0.1]}
    assert hours.tolist() == [2]
    with pytest.raises(InputError, match="no SimBench year"):
        read_profiles("simbench", model)
