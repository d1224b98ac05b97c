"""The quick reader of large workbooks gives the cells that openpyxl gives, or leaves the sheet to it."""

import io
import sys
import zipfile
from datetime import datetime

import openpyxl
import pytest
import xlsxwriter

from reconfig.files.spreadsheets import large_sheets as quick
from reconfig.files.spreadsheets.sheets import workbook_sheets

MARK = '<c r="C3" s="1"><v>12345</v></c>'


@pytest.fixture(autouse=True)
def every_workbook_is_large(monkeypatch):
    monkeypatch.setattr(quick, "LARGE_BYTES", 0)


def workbook(old="", new="", code="0.00", **options):
    """The table begins at B3. A hidden sheet, an empty one and a chart lie beside it."""
    plain, edited = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(plain, options) as book:
        sheet = book.add_worksheet("R & D")
        sheet.write_row("B3", ["text", None, 7, 0.1, True])
        sheet.write("C3", 12345, book.add_format({"num_format": code}))
        sheet.write("B5", "007")
        (hidden := book.add_worksheet("hidden")).write("A1", 1)
        hidden.hide()
        book.add_worksheet("empty")
        (chart := book.add_chart({"type": "line"})).add_series({"values": "=hidden!$A$1:$A$1"})
        book.add_chartsheet("chart").set_chart(chart)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w") as target:
        assert any(old in source.read(name).decode() for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).decode().replace(old, new))
    return edited.getvalue()


def cells(content, **how):
    return [
        (sheet.name, sheet.row_numbers, [[(cell, cell is True) for cell in row] for row in sheet.rows])
        for sheet in workbook_sheets(content, **how)
        if sheet.rows
    ]


def is_quick(content):
    """And in either case it has openpyxl's cells."""
    assert cells(content, quick=True) == cells(content)
    return quick.large_sheets(content).get("R & D") is not None


@pytest.mark.parametrize(
    "cell",
    [
        ' t="e"><f>NA()</f><v>#N/A</v>',
        ' t="str"><f>A1</f><v> a &amp; b </v>',
        ' t="str"><f>""</f><v></v>',
        "><f>1+1</f>",
        '><f t="shared" si="0"/><v>1.5E-3</v>',
        ' t="b"><v>0</v>',
        ' t="inlineStr"><is><t xml:space="preserve"> 1 </t></is>',
    ],
)
def test_usual_cells_are_read_quickly(cell):
    assert is_quick(workbook(MARK, f'<c r="C3"{cell}</c>'))


@pytest.mark.parametrize("code", ["yyyy-mm-dd", "hh:mm", "[h]:mm", 14, '0 "m"', "0*m", "0%"])
@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_are_those_of_openpyxl(code, from_1904):
    assert is_quick(workbook(code=code, date_1904=from_1904))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<v>12345</v>", "<v>12345678901234567891</v>"),
        ("<t>text</t>", "<t>a_x000D_b</t>"),
        ("<t>text</t>", "<r><t>a </t></r><r><t>b</t></r>"),
        ('<c r="C3"', "<c"),
        ('<c r="C3"', '<c r="C900"'),
        ('<row r="5"', "<row"),
        ("</sheetData>", '<row r="9000"><c r="XFD9000"><v>1</v></c></row></sheetData>'),
    ],
)
def test_the_rest_is_left_to_openpyxl(old, new):
    assert not is_quick(workbook(old, new))


def test_a_workbook_that_openpyxl_wrote():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "R & D"
    book.active.append(["a", 1, None, datetime(2024, 1, 31, 13, 45), "#DIV/0!", "=1+1"])
    book.save(content)
    assert is_quick(content.getvalue())


def test_openpyxl_alone_is_enough(monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert not is_quick(workbook())
