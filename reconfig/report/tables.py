"""Tables as Excel workbooks and CSV files, in which no name can become a formula."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from reconfig.errors import InputError
from reconfig.files.atomic import atomic_path
from reconfig.files.excel.cells import cell_parts, write_cell
from reconfig.files.paths import PathLike, absolute, suffix_of
from reconfig.report.decision import asked_fault_levels
from reconfig.report.elements import bus_table, line_table
from reconfig.report.json import FORMAT_VERSION, plain, to_dict, with_index
from reconfig.support.optional import require

if TYPE_CHECKING:
    from reconfig.pipeline.findings import Findings

_SUFFIXES = (".xlsx", ".csv")
_STUDY_SHEETS = {"lines": "new_lines"}
"""Where the name of a study's table is taken."""
_EXCEL_ROWS = 1_048_576


def write_tables(findings: Findings, path: PathLike) -> list[Path]:
    """Write one workbook, or for ``out.csv`` the files ``out-summary.csv``, ``out-switching.csv`` and so on.

    Returns the files written.
    """
    suffix, target = suffix_of(path, _SUFFIXES, "tables"), absolute(path)
    of_study = findings._answer._tables if findings._answer else {}
    tables = {
        "summary": _summary(findings),
        **{_STUDY_SHEETS.get(key, key): table.frame for key, table in of_study.items()},
        "switching": findings.switching,
        **({"settings": findings.settings} if "adjust" in findings.options else {}),
        "substations": findings.substations.rename_axis("substation"),
        "stages": findings.stages,
        "violations": findings.violations,
        "unsupplied": findings.unsupplied,
        "transmission_flows": findings.transmission_flows,
        "buses": bus_table(findings),
        "lines": line_table(findings),
        "feeders": findings.feeders,
        "loads": findings.loads,
        "operating_points": findings.operating_points,
    }
    if faults := asked_fault_levels(findings):
        tables |= {f"fault_{name}": getattr(faults, name) for name in ("buses", "feeders", "busbars", "steps")}
    if suffix == ".xlsx":
        _write_workbook(tables, target)
        return [target]
    files = {target.with_stem(f"{target.stem}-{name}"): frame for name, frame in tables.items()}
    _write_csv(files)
    return list(files)


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write any frame as ``.xlsx`` or ``.csv``, with its index if that has a name."""
    if suffix_of(path, _SUFFIXES, "a table") == ".xlsx":
        _write_workbook({"table": frame}, absolute(path))
    else:
        _write_csv({absolute(path): frame})


def _summary(findings: Findings) -> pd.DataFrame:
    data = to_dict(findings)
    rows: list[tuple[str, Any]] = [("format_version", FORMAT_VERSION), ("status", findings.status)]
    if findings.energy:  # The list of a year's steps would not fit a cell.
        data["energy"]["violating_steps"] = len(findings.energy.violating_steps)
    rows.append(("interrupted_mw", findings.interrupted_mw))
    rows += findings._answer._figures.items() if findings._answer else []
    for part in ("before", "after", "energy", "bound", "certificate"):
        rows += [(f"{part}.{key}", value) for key, value in (data[part] or {}).items()]
    rows += [(part, line) for part, lines in data["decision"].items() for line in lines]
    rows += [("note", note) for note in (data["fault_levels"] or {}).get("missing", ())]
    return pd.DataFrame([*rows, *(("note", note) for note in findings.notes)], columns=["quantity", "value"])


def _write_csv(files: Mapping[Path, pd.DataFrame]) -> None:
    """No file is replaced until all are written. The byte-order mark tells Excel the encoding."""
    with ExitStack() as stack:
        for path, frame in files.items():
            table = with_index(frame).rename(columns=_defused)
            for column in table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
                table[column] = pd.Series([_defused(cell) for cell in table[column]], dtype=object)
            temporary = stack.enter_context(atomic_path(path))
            table.to_csv(temporary, index=False, encoding="utf-8-sig", lineterminator="\r\n", compression=None)


def _defused(cell: Any) -> Any:
    """CSV has no types, so only a leading apostrophe keeps a spreadsheet from evaluating such text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    xlsxwriter = require("xlsxwriter", "excel", "Excel output")
    for name, frame in tables.items():
        if len(frame) >= _EXCEL_ROWS:
            raise InputError(
                f"The sheet {name} would have {len(frame):,} rows, too many for Excel; write .csv instead."
            )
    with atomic_path(path) as temporary, xlsxwriter.Workbook(temporary) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, frame in tables.items():
            sheet = workbook.add_worksheet(name)
            for column, (header, cells) in enumerate(_sheet_columns(with_index(frame))):
                for row, cell in enumerate([header, *cells]):
                    if not write_cell(sheet, row, column, cell, None if row else bold):
                        raise InputError(f"The sheet {name} has no room for column {header}; write .csv instead.")
            sheet.freeze_panes(1, 0)
            sheet.autofit()


def _sheet_columns(table: pd.DataFrame) -> Iterator[tuple[str, Sequence[Any]]]:
    """Text that is too long for a cell goes on in further columns: ``notes``, ``notes (2)`` and so on."""
    for header, column in table.items():
        cells = [cell if isinstance(cell, float) else plain(cell) for cell in column.tolist()]
        parts = [cell_parts(str(cell)) if isinstance(cell, str | list | dict) else [cell] for cell in cells]
        for number, part in enumerate(list(zip_longest(*parts)) or [()], 1):
            yield str(header) if number == 1 else f"{header} ({number})", part
