"""Numbers in spreadsheet cells, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from reconfig.errors import InputError
from reconfig.files.spreadsheets.sheets import text_of
from reconfig.support.arrays import Floats

_SPACING = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "'": " ", "\u2019": " "})
_OTHER = {".": ",", ",": "."}
_GROUPED = r"[+-]?[1-9]\d{0,2}"


class NoNumberError(Exception):
    """Its arguments are what is wrong with the cell, in words that follow the cell's place, and the remedy."""


class Decimals:
    """Reads the numbers of one sheet, whose cells together tell which mark is the decimal one."""

    def __init__(self, columns: Sequence[Sequence[Any]], delimiter: str | None) -> None:
        text = "\n".join("\n".join([cell for cell in column if type(cell) is str]) for column in columns)
        # 0,5 and 1.234,5 show that the comma is decimal. 1,234 does not.
        shown = [
            mark
            for mark in ".,"
            if mark in text
            and re.search(rf"^(?!{_GROUPED}(?:[{mark}]\d{{3}})+$)[^\n{mark}]*[{mark}]\d+(?:[eE][+-]?\d+)?$", text, re.M)
        ]
        self.mark = shown[0] if shown else "." if delimiter == "," else None

    def column(self, cells: Sequence[Any], row_numbers: Sequence[int]) -> Floats:
        """Finite numbers, or an error that names the first cell which is none."""
        values = self.plain(cells)
        if values is None:
            values = np.array([self._in_row(cell, row) for cell, row in zip(cells, row_numbers, strict=True)])
        for at in np.flatnonzero(~np.isfinite(values))[:1]:
            raise InputError(f"row {row_numbers[at]} has {text_of(cells[at])!r}. Give a finite number.")
        return values

    def plain(self, cells: Sequence[Any]) -> Floats | None:
        """All cells at once, if they are ordinary."""
        try:
            if set(map(type, cells)) <= {int, float}:
                return np.array(cells, dtype=np.float64)
            text = "\0".join(cells)
            if self.mark and not re.search(rf"[^-+0-9eE\0{self.mark}]", text):
                return np.array(text.replace(",", ".").split("\0"), dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            pass
        return None

    def _in_row(self, cell: Any, row: int) -> float:
        try:
            return self.number(cell)
        except NoNumberError as error:
            problem, remedy = error.args
            raise InputError(f"row {row} {problem}. {remedy[0].upper()}{remedy[1:]}.") from None

    def number(self, cell: Any) -> float:
        if cell is None:
            raise NoNumberError("is blank, or a formula that was never calculated", "give a number, if only 0")
        if type(cell) in (int, float):
            return float(str(cell))
        text, mark = text_of(cell).translate(_SPACING), self.mark or "."
        lone = re.fullmatch(rf"{_GROUPED}([.,])\d{{3}}", text)
        if lone and lone[1] != self.mark:
            raise NoNumberError(
                f"has {text!r}, where {lone[1]!r} could mark decimals or thousands",
                f"write {text.replace(lone[1], '')} or {text.replace(lone[1], self.mark or lone[1])}0",
            )
        whole = rf"(?:[+-]?\d*|{_GROUPED}(?:[ {_OTHER[mark]}]\d{{3}})+)"
        if re.fullmatch(rf"(?=.*\d){whole}(?:[{mark}]\d*)?(?:(?<=[\d.,])(?<!^[.,])[eE][+-]?\d+)?", text, re.ASCII):
            try:
                return float(re.sub(f"[ {_OTHER[mark]}]", "", text).replace(",", "."))
            except ValueError:
                pass
        if re.fullmatch(r"[+-]?[\d.,]+", text):
            raise NoNumberError(f"has {text!r}, but other cells mark decimals with {mark!r}", "use one mark")
        raise NoNumberError(f"has {text_of(cell)[:60]!r}, which is no number", "give a number without a unit")
