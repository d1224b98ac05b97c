"""Cells as names, flags and numbers."""

import math
import re
from collections.abc import Sequence
from datetime import date, time
from typing import Any

import numpy as np
import pandas as pd

from reconfig.files.columns import objects
from reconfig.files.spreadsheets.decimals import Decimals, NoNumberError
from reconfig.files.spreadsheets.sheets import folded, text_of
from reconfig.files.spreadsheets.workbook_parts import UNCALCULATED, Percent
from reconfig.support.arrays import Floats, Records

Misfits = dict[int, tuple[str, str]]
"""By position: what is wrong with a cell, in words that follow its heading, and the remedy."""

_WORDS = [
    *(("1", "0"), ("true", "false"), ("yes", "no"), ("y", "n"), ("t", "f"), ("wahr", "falsch")),
    *(("ja", "nein"), ("j", "n"), ("oui", "non"), ("vrai", "faux"), ("sí", "no"), ("si", "no"), ("sim", "não")),
    *(("verdadero", "falso"), ("verdadeiro", "falso"), ("vero", "falso"), ("waar", "onwaar"), ("ja", "nee")),
]
"""Yes and no, as people and their spreadsheets write them."""
_STATE_WORDS = [
    *(
        ("on", "off"),
        ("closed", "open"),
        ("close", "open"),
        ("closed", "opened"),
        ("geschlossen", "offen"),
        ("fermé", "ouvert"),
    ),
    *(("cerrado", "abierto"), ("fechado", "aberto"), ("chiuso", "aperto")),
]
"""Closed and open. These mean the same under any heading."""
NO_VALUE = {"", "na", "n/a", "nan", "null", "<null>", "none", "-", "\u2013"}
_NEVER_THOUSANDS = ("_pu", "_percent", "_kv")
"""In these columns 1.025 can have only one meaning."""
_NEVER_CALCULATED = "is a formula that was never calculated", "open the workbook in a spreadsheet, and save it"

_LOST_NAMES = (
    (
        "#",
        re.compile(r"#(N/A|N/D|NV|N/B|[¡¿]?[A-Z][A-Z/0]+[!?])"),
        "the error of a formula",
        "correct the formula, or type the name",
    ),
    (
        "E+",
        re.compile(r"\d([.,]\d+)?E\+\d\d"),
        "to which a spreadsheet rounds a long number",
        "format the column as text, and export it again from the original",
    ),
)
"""A text that is quick to look for, the whole cell, what that is, and the remedy."""


def names_in(cells: Sequence[Any]) -> tuple[Records, Misfits]:
    """Text, in which 007 and NA stay as they are. A blank is empty."""
    values = cells.tolist() if isinstance(cells, np.ndarray) else cells
    kinds = set(map(type, values))
    names = objects(list(map(str.strip if kinds == {str} else _name, values)))
    misfits: Misfits = dict.fromkeys(np.flatnonzero(names == UNCALCULATED).tolist(), _NEVER_CALCULATED)
    if any(issubclass(kind, date | time) for kind in kinds):
        fault = (
            "is a date, into which a spreadsheet turns a name like 1-2",
            "format the cell as text, and type it again",
        )
        misfits |= {at: fault for at, cell in enumerate(values) if isinstance(cell, date | time)}
    return names, misfits


def lost_names(names: Records) -> Misfits:
    """What a spreadsheet leaves of a name that it has lost. All rows with such a bus would be joined to each other."""
    text = "\n".join(names)
    return {
        at: (f"has {name!r}, {problem}", remedy)
        for mark, pattern, problem, remedy in _LOST_NAMES
        if mark in text
        for at, name in enumerate(names)
        if pattern.fullmatch(name)
    }


def _name(cell: Any) -> str:
    return "" if isinstance(cell, float) and math.isnan(cell) else text_of(cell)


def pairs_of_words(column: str) -> list[tuple[str, str]]:
    """The words for yes and no under one heading. A switch that is on is closed."""
    if column == "open":
        return [*_WORDS, *((no, yes) for yes, no in _STATE_WORDS)]
    return [*_WORDS, *(_STATE_WORDS if column == "closed" else _STATE_WORDS[:1])]


def truth_of(text: str, column: str) -> float:
    """1, 0, or NaN for a word that is neither."""
    word = re.sub(r"^(-?1|0)[.,]0+$", r"\1", folded(text))
    word = "1" if word == "-1" else word  # As Access and ArcGIS export true.
    return next((float(word == pair[0]) for pair in pairs_of_words(column) if word in pair), np.nan)


def flags_in(cells: Sequence[Any], column: str) -> tuple[Floats, Misfits]:
    """1 and 0. A blank is NaN, and no misfit."""
    codes, texts = pd.factorize(names_in(cells)[0])
    flags = np.array([truth_of(text, column) for text in texts], dtype=np.float64)[codes]
    misfits = {
        at: _NEVER_CALCULATED if text == UNCALCULATED else (f"has {text[:60]!r}", "write yes or no, or 1 or 0")
        for at in np.flatnonzero(np.isnan(flags)).tolist()
        if (text := texts[codes[at]])
    }
    return flags, misfits


def numbers_in(cells: Sequence[Any], decimals: Decimals, column: str) -> tuple[Floats, Misfits]:
    """A blank is NaN, and so is a misfit. `column` ends in the unit of the cells, or is empty."""
    misfits: Misfits = {}
    if isinstance(cells, np.ndarray) and cells.dtype.kind != "b":
        values = cells.astype(np.float64)
    else:
        values, held = np.full(len(cells), np.nan), [at for at, cell in enumerate(cells) if cell is not None]
        if (plain := decimals.plain(cells if len(held) == len(cells) else [cells[at] for at in held])) is not None:
            values[held] = plain
        else:
            for at in held:
                try:
                    values[at] = _number(cells[at], decimals, column)
                except NoNumberError as error:
                    misfits[at] = error.args
    misfits |= dict.fromkeys(np.flatnonzero(np.isinf(values)).tolist(), ("is infinite", "give a finite number"))
    return np.where(np.isinf(values), np.nan, values), misfits


def _number(cell: Any, decimals: Decimals, column: str) -> float:
    percent = column.endswith("_percent")
    if isinstance(cell, Percent):
        return float(f"{100 * cell:.15g}") if percent else float(cell)
    if isinstance(cell, str):
        if cell == UNCALCULATED:
            raise NoNumberError(*_NEVER_CALCULATED)
        if cell.strip().casefold() in NO_VALUE:
            return np.nan
        cell = cell.rstrip("% \u00a0") if percent else cell
        if column.endswith(_NEVER_THOUSANDS) and re.fullmatch(r"\d+[.,]\d{3}", cell, re.ASCII) and not decimals.mark:
            return float(cell.replace(",", "."))
    return decimals.number(cell)
