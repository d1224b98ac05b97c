import json

import openpyxl
import pandapower as pp
import pandas as pd
import pytest

from reconfig import InputError, read_grid, write_grid


@pytest.fixture
def read_edited(net, tmp_path):
    """Read a workbook that pandapower wrote and that was then edited."""

    def read(edit):
        path = tmp_path / "grid.xlsx"
        net.bus["name"] = ["007", "b", "c", "d"]
        pp.to_excel(net, path)
        book = openpyxl.load_workbook(path)
        edit(book)
        book.save(path)
        return read_grid(path)

    return read


def cell(book, sheet, column, row=2):
    return book[sheet].cell(row, [each.value for each in book[sheet][1]].index(column) + 1)


def blanks_alike(frame):
    """In a column of text, None and NaN both stand for a blank."""
    text = frame.select_dtypes(object)
    return frame.assign(**text.where(text.notna(), None))


def test_pandapowers_workbook_is_read_with_names_as_text(net, read_edited, loss_kw):
    back = read_edited(lambda book: None)
    for table in ("bus", "line", "switch", "load", "sgen", "ext_grid"):
        pd.testing.assert_frame_equal(blanks_alike(back[table]), blanks_alike(net[table]))
    assert loss_kw(back) == pytest.approx(loss_kw(net), rel=1e-12)


def test_typed_text_is_understood_and_a_blank_stays_blank(read_edited):
    def edit(book):
        cell(book, "load", "in_service").value = "FALSE"
        cell(book, "load", "p_mw").value = " 1.25 "
        cell(book, "load", "bus").value = None

    back = read_edited(edit)
    assert (back.load.in_service.tolist(), back.load.p_mw[4]) == ([False, True, True], 1.25)
    assert back.load.bus.isna().tolist() == [True, False, False]


def test_titles_empty_rows_and_letter_case(net, read_edited):
    def edit(book):
        cell(book, "switch", "closed", 1).value = " Closed"
        sheet = book["switch"]
        sheet.insert_rows(3)
        sheet.insert_rows(1, 2)
        sheet.insert_cols(1)
        sheet["A1"], sheet.title = "Switches, May", "Switch "

    pd.testing.assert_frame_equal(read_edited(edit).switch, net.switch)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda book: book["load"].delete_cols(1), "sheet load: its first column is 'name'"),
        (lambda book: book["load"].append(["Total", None, None, 3.5]), "sheet load: row 5 has the index 'Total'"),
        (lambda book: setattr(cell(book, "switch", "closed"), "value", None), "switch, row 8: closed is blank"),
        (lambda book: setattr(cell(book, "line", "in_service"), "value", "maybe"), "row 5: in_service is 'maybe'"),
        (lambda book: setattr(cell(book, "load", "q_mvar", 1), "value", "P_MW"), "two columns are headed 'p_mw'"),
        (lambda book: book.remove(book["parameters"]), "no sheet 'parameters'"),
    ],
)
def test_a_broken_layout_is_named(read_edited, edit, message):
    with pytest.raises(InputError, match=message):
        read_edited(edit)


def test_our_workbook_has_no_formula_and_opens_in_pandapower(net, tmp_path, loss_kw):
    path, expected = tmp_path / "out.xlsx", loss_kw(net)
    write_grid(net, path)
    book = openpyxl.load_workbook(path)
    assert [(c.value, c.data_type) for c in book["bus"]["B"][1:]] == [(name, "s") for name in net.bus.name]
    assert "res_bus" not in book.sheetnames
    assert loss_kw(pp.from_excel(path)) == pytest.approx(expected, rel=1e-12)


def test_text_too_long_for_a_cell_comes_back_whole(net, tmp_path):
    net.bus.loc[3, "name"] = "x" * 40_000
    net.line.loc[5, "geo"] = json.dumps({"type": "LineString", "coordinates": [[k / 7, k / 9] for k in range(2000)]})
    write_grid(net, tmp_path / "out.xlsx")
    back = read_grid(tmp_path / "out.xlsx")
    assert (back.bus.name.tolist(), back.line.geo.tolist()) == (net.bus.name.tolist(), net.line.geo.tolist())
