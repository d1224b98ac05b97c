"""Tables that give their buses by name: headings, units, cells and faults."""

import datetime
import math

import openpyxl
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import reconfig
from reconfig import InputError
from tests.files.tables.drawings import notes, read, saved, solved_kw

SMALL = {
    "sources": "bus,vn_kv|A,10",
    "lines": "from_bus,to_bus,r_ohm,x_ohm,length_km|A,B,0.5,0.25,2",
    "loads": "bus,p_kw,q_kvar|B,1500,300",
}


def small(folder, **tables):
    return saved(folder, **SMALL | tables)


def faults(source, **options):
    with pytest.raises(InputError) as caught:
        read(source, **options)
    return str(caught.value)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, text in (SMALL | sheets).items():
        sheet = book.create_sheet(name)
        for row in [line.split(",") for line in text.split("|")] if isinstance(text, str) else text:
            sheet.append(row)
    book.save(path)
    return book


def test_the_33_bus_feeder_has_its_published_loss_and_its_own_numbers(tmp_path):
    net = pn.case33bw()
    lines = net.line.assign(from_bus=net.line.from_bus + 1, to_bus=net.line.to_bus + 1, closed=net.line.in_service)
    lines[["from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km", "closed"]].to_csv(
        tmp_path / "Lines.CSV", sep=";", decimal=","
    )
    pd.DataFrame({"Bus": net.load.bus + 1.0, "P [kW]": 1e3 * net.load.p_mw, "Q (Mvar)": net.load.q_mvar}).to_csv(
        tmp_path / "load.txt", sep="\t", index=False, encoding="utf-16"
    )
    ours = read(saved(tmp_path, sources="Feeder 33||bus,vn_v|1,12660"))
    assert solved_kw(ours)[0] == pytest.approx(202.677, abs=1e-3)
    assert ours.bus.name.to_dict() == {number: str(number) for number in range(1, 34)}
    assert (ours.line.name[6], ours.line.in_service.sum()) == ("7-8", 32)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("R (Ω/km),X1 [ohm/km],Length m,max_i_a,C (µF/km)", "0.25,0.125,2000,300,0.2"),
        ("r_ohm_per_mi,x_ohm_kft,length_ft,max_i_ka,c_nf", "0.402336,0.0381,6561.67979,0.3,400"),
        ("r_ohm,r_ohm_per_km,x_ohm,max_i_a,b_us", f"0.5,0.25,0.25,300,{40 * math.pi}"),
    ],
)
def test_units_follow_the_headings(tmp_path, headings, cells):
    line = read(small(tmp_path, lines=f"from,to,{headings}|A,B,{cells}")).line.iloc[0]
    found = line[["r_ohm_per_km", "x_ohm_per_km", "length_km", "max_i_ka", "c_nf_per_km"]].tolist()
    assert found == pytest.approx([0.25, 0.125, 2, 0.3, 200])


@pytest.mark.parametrize(
    ("table", "text", "heading"),
    [
        ("loads", "bus,p_kw,Q|B,1,1", "Q"),
        ("loads", "bus,p_hp|B,1", "p_hp"),
        ("lines", "from,to,r_ohm,x_ohm,Length (yd)|A,B,1,1,1", "Length (yd)"),
        ("lines", "from,to,r_pu,x_ohm|A,B,1,1", "r_pu"),
    ],
)
def test_an_unknown_unit_is_never_guessed(tmp_path, table, text, heading):
    assert f"1 fault.\nTable {table}.csv: {heading} names no unit" in faults(small(tmp_path, **{table: text}))


def test_own_headings_and_table_names(tmp_path):
    saved(tmp_path, sources=SMALL["sources"], Cables="N1,N2,R,r,X,length,Note|A,B,0.5,9,0.25,7,old", spare="a|1")
    columns = {"lines": "cables", "from_bus": "n1", "lines.to_bus": "N2", "r_ohm": "R", "x_ohm": "X", "length_km": ""}
    net = read(tmp_path, columns=columns)
    assert net.line.r_ohm_per_km.tolist() == [0.5]
    assert all(words in notes(net) for words in ("r, length, Note", "spare.csv", "count 1 km"))
    assert "'XX' for x_ohm" in faults(tmp_path, columns=columns | {"x_ohm": "XX"})
    assert "comes first: r_ohm=R1" in faults(tmp_path, columns={"R1": "r_ohm"})
    assert "applies to plain tables" in faults("pandapower:case33bw", columns=columns)


def test_names_stay_text(tmp_path):
    lines = "name,from,to,r_ohm,x_ohm|007,001,1,1,1|NA,1,NA,1,1|1e3,NA,mill,1,1"
    tables = {"buses": "name,vn_kv|001,10|1,10|NA,10|Mill,10", "sources": "bus|001", "loads": "bus,p_kw|1.0,5"}
    net = read(small(tmp_path, lines=lines, **tables))
    assert net.line.name.tolist() == ["007", "NA", "1e3"]
    assert net.bus.name[net.line.to_bus].tolist() == ["1", "NA", "Mill"]
    assert net.bus.name[[*net.ext_grid.bus, *net.load.bus]].tolist() == ["001", "1"]


@pytest.mark.parametrize(
    ("heading", "closed", "opened"),
    [("closed", "Ja", "NEIN"), ("closed", "-1", "0.0"), ("normally_open", "n", "Y"), ("Status", "Closed", "OPEN")],
)
def test_words_for_states(tmp_path, heading, closed, opened):
    lines = f"from,to,r_ohm,x_ohm,{heading}|A,B,1,1,{closed}|A,B,2,1,{opened}"
    assert read(small(tmp_path, lines=lines)).line.in_service.tolist() == [True, False]


def test_a_status_in_numbers_needs_its_meaning(tmp_path):
    small(tmp_path, lines="from,to,r_ohm,x_ohm,status|A,B,1,1,0|A,B,2,1,1")
    assert "closed=status or open=status" in faults(tmp_path)
    assert read(tmp_path, columns={"open": "status"}).line.in_service.tolist() == [True, False]


def test_totals_are_left_out_but_no_customer_of_that_name(tmp_path):
    buses = "name,vn_kv,p_kw|A,10,|B,10,7|Sum,20,7"
    net = read(small(tmp_path, buses=buses, loads="name,bus,p_kw,pf|Total,B,400,0.8||Total:,,400,n. a."))
    assert net.load[["name", "p_mw", "q_mvar"]].round(9).to_numpy().tolist() == [["Total", 0.4, 0.3], ["B", 0.007, 0]]
    assert all(words in notes(net) for words in ("loads.csv, row 4: left out", "buses.csv, row 4: left", "are added"))
    assert "Line A-B: the rating is unknown" in " ".join(reconfig.check(net).cautions)


def test_all_faults_come_at_once_by_file_row_and_heading(tmp_path):
    said = faults(
        small(
            tmp_path,
            buses="Title||Name,kV|A,10|B,10|B,10|C,0.4|D,11000",
            lines="From,To,R ohm,X ohm,Closed,Length km|A,Bee,1,1,1,1|A,B,x,,maybe,1|A,A,1,1,,-1|B,C,1,1,1,1,5",
            transformers="hv_bus,lv_bus,std_type,sn_kva,vk_percent,vkr_percent|B,C,big,,,|B,C,,400,4,5",
            switches="line,bus|A-B,C|none,A",
        )
    )
    expected = [
        "buses.csv, row 6: row 5 also has the name 'B'",
        "buses.csv, row 8: kV is above 1,200 kV",
        "lines.csv, row 2: To is 'Bee', but buses.csv has no such bus",
        "lines.csv, row 3: R ohm has 'x', which is no number",
        "lines.csv, row 3: X ohm is blank",
        "lines.csv, row 3: Closed has 'maybe'",
        "lines.csv, row 4: Closed is blank",
        "lines.csv, row 4: both its ends are at one bus",
        "lines.csv, row 4: Length km is negative",
        "lines.csv, row 5: it joins 10 kV to 0.4 kV",
        "lines.csv, row 5: it has a cell without a heading",
        "transformers.csv, row 2: std_type is 'big'",
        "transformers.csv, row 3: vkr_percent exceeds vk_percent",
        "switches.csv, row 2: its bus is at no end of its line",
        "switches.csv, row 3: line is 'none'",
    ]
    assert [text for text in expected if text not in said] == []
    assert f": {len(expected)} faults." in said, said


def test_many_faults_of_one_kind_hide_no_other(tmp_path):
    loads = "bus,p_kw|" + "|".join(f"X{k},1" for k in range(500))
    said = faults(small(tmp_path, loads=loads, switches="line,bus|Q,A"))
    assert "line is 'Q'" in said and "475 more" in said


def test_what_a_workbook_shows_is_what_counts(tmp_path):
    transformer = [["hv_bus", "lv_bus", "sn_kva", "vn_lv_kv", "vk %", "vkr_percent"], ["B", "C", 400, 0.4, 0.06, "1 %"]]
    book = workbook(path := tmp_path / "grid.xlsx", transformers=transformer)
    book["transformers"]["E2"].number_format = "0.0%"
    book.save(path)
    assert read(path).trafo[["vk_percent", "vkr_percent", "vn_hv_kv"]].to_numpy().tolist() == [[6, 1, 10]]
    workbook(path, loads=[["bus", "p_kw", "q_kvar"], ["B", 5, "=B2/3"], [datetime.date(2024, 1, 2), 5, 1]])
    said = faults(path)
    assert "loads of grid.xlsx, row 2: q_kvar is a formula" in said and "row 3: bus is a date" in said


def test_types_transformers_and_couplers_as_in_pandapower(tmp_path):
    cable, unit = "NA2XS2Y 1x95 RM/25 12/20 kV", "0.4 MVA 20/0.4 kV"
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [20, 20, 20, 0.4])
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_switch(net, 0, 1, "b")
    pp.create_line(net, 1, 2, 3, cable, parallel=2)
    pp.create_transformer(net, 2, 3, unit, tap_pos=-2)
    pp.create_load(net, 3, 0.3, 0.1)
    pp.create_sgen(net, 2, 1.0, -0.2)
    ours = read(
        saved(
            tmp_path,
            sources="bus,vn_kv,vm_pu|A,20,1.02",
            switches="bus,to_bus,remote,type|A,B,yes,CB",
            lines=f"from,to,length_km,std_type,parallel|B,C,3,{cable.lower()},2",
            transformers=f"hv_bus,lv_bus,std_type,tap_pos|C,D,{unit},-2",
            loads="bus,p_kw,q_kvar|D,300,100",
            generators="bus,p_mw,q_kvar|C,1,-200",
        )
    )
    assert solved_kw(ours) == pytest.approx(solved_kw(net))
    assert ours.switch.remote.dtype == bool and ours.switch.remote.all()
    assert notes(ours) == ""


def test_beside_switches_an_open_or_switchable_line_is_operable(tmp_path):
    rows = ["A,B,yes,no,yes", "B,C,yes,yes,yes", "C,D,yes,yes,yes", "D,A,no,yes,yes", "B,D,no,yes,no"]
    lines = "from,to,closed,switchable,in_service,r_ohm,x_ohm|" + "|".join(f"{row},1,1" for row in rows)
    net = read(small(tmp_path, lines=lines, switches="line,bus|C-D,D", loads="bus,p_kw|B,100|C,100|D,900"))
    with pytest.warns(reconfig.ReconfigWarning):
        result = reconfig.reconfigure(net, effort="fast")
    assert dict(result.switching[["name", "action"]].to_numpy()) == {"switch 0": "open", "D-A": "close"}
    assert any("count 1 km" in note for note in result.notes)


def test_a_part_of_a_folder_is_refused_with_the_remedy(tmp_path):
    assert "Give the folder" in faults(small(tmp_path) / "lines.csv")
    (tmp_path / "loads.csv").rename(tmp_path / "loads.ods")
    (tmp_path / "line.tsv").write_text("from\n")
    said = faults(tmp_path)
    assert "loads.ods: this format is not read" in said and "holds the lines, and so does line.tsv" in said


def test_a_winding_without_a_voltage_is_not_guessed(tmp_path):
    assert "row 2: vn_lv_kv is blank" in faults(
        small(tmp_path, transformers="hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent|B,C,400,4,1")
    )


def test_a_file_of_credits_is_no_table(tmp_path):
    (tmp_path / "SOURCES.txt").write_text("From a report")
    (tmp_path / "model.xml").write_text("<a/>")
    assert "Table" not in faults(tmp_path)
    assert len(read(small(tmp_path)).ext_grid) == 1


def test_a_number_that_could_be_thousands_needs_a_hint(tmp_path):
    assert read(small(tmp_path, sources="bus;vn_kv;vm_pu|A;10;1,025")).ext_grid.vm_pu[0] == 1.025
    assert "could mark decimals or thousands" in faults(small(tmp_path, loads="bus;p_kw|B;1,025"))
    assert "row 2: q_kvar says that it has no value" in notes(read(small(tmp_path, loads="bus,p_kw,q_kvar|B,1,NA")))


def test_without_a_table_of_buses_a_slip_in_a_name_is_noted(tmp_path):
    lines = "from,to,r_ohm,x_ohm,closed|A,B,1,1,1|A,7,1,1,1|07,b,1,1,0"
    said = notes(read(small(tmp_path, lines=lines)))
    assert all(words in said for words in ("rows 3, 4: it ends at a bus", "names (7, 07)", "zero: 07", "B = b"))
