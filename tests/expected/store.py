"""Expected values that are slow to work out, kept under a digest of all that they depend on."""

import hashlib
import inspect
import io
import re
from functools import cached_property, update_wrapper
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

FOLDER = Path(__file__).parent
TESTS = FOLDER.parent
COMMAND = "python -m tests.expected.make"
_INPUT_DIGITS = "%.7g"
"""Machines differ in the last of a float's 16 digits, which must not change a digest."""
_STORED_DIGITS = "%.12g"


def stored(cases):
    """Have a function that returns a table read it from this folder. `cases()` gives each tuple of arguments."""
    return lambda function: Stored(function, cases)


class Stored:
    """One file: for each case, a line with its digest and then its table as CSV."""

    def __init__(self, function, cases):
        update_wrapper(self, function)
        self.function, self.cases = function, cases
        module = Path(inspect.getfile(function)).relative_to(TESTS).with_suffix("")
        self.path = FOLDER / f"{'.'.join(module.parts)}.{function.__name__}.txt"

    def __call__(self, *arguments):
        if (table := self.tables.get(self.digest(arguments))) is None:
            pytest.fail(f"{self.path.name} has no values for these inputs and this code. Run: {COMMAND}", pytrace=False)
        return pd.read_csv(io.StringIO(table))

    @cached_property
    def tables(self):
        text = self.path.read_text(encoding="utf-8") if self.path.exists() else ""
        return dict(block.split("\n", 1) for block in re.split("^# ", text, flags=re.MULTILINE)[1:])

    @cached_property
    def code(self):
        return "\n".join(_code_of(self.function, set()))

    def digest(self, arguments):
        return hashlib.sha256("\n".join([self.code, *map(_text_of, arguments)]).encode()).hexdigest()[:16]

    def update(self, *, afresh):
        """Work out the cases that the file lacks, and drop those that are no longer listed."""
        kept, tables = {} if afresh else self.tables, {}
        for arguments in self.cases():
            digest = self.digest(arguments)
            tables[digest] = kept.get(digest) or _csv(self.function(*arguments), _STORED_DIGITS, index=False)
        self.tables = tables
        self.path.write_bytes("".join(f"# {digest}\n{table}" for digest, table in tables.items()).encode())


def _csv(table, digits, *, index):
    return table.to_csv(float_format=digits, index=index, lineterminator="\n")


def _text_of(value):
    if isinstance(value, pp.pandapowerNet):
        tables = [name for name in sorted(value) if isinstance(value[name], pd.DataFrame) and len(value[name])]
        parts = [name + _text_of(value[name]) for name in tables if not name.startswith(("_", "res_"))]
        return "\n".join([*parts, repr((float(value.f_hz), float(value.sn_mva), value.user_pf_options))])
    if isinstance(value, pd.DataFrame):
        return _csv(value.dropna(axis=1, how="all").sort_index(axis=1), _INPUT_DIGITS, index=True)
    numbers = np.asarray(value).astype(float, casting="safe")
    return f"{numbers.shape} {' '.join(_INPUT_DIGITS % number for number in numbers.flat)}"


def _code_of(function, seen):
    """Its source without decorators, and the functions and plain constants of the tests that it names, in turn."""
    source = inspect.getsource(function)
    source = source[source.index(f"def {function.__name__}") :]
    seen.add(function)
    yield source
    for name in sorted(set(re.findall(r"(?<![.\w])\w+", source)) & set(function.__globals__)):
        value = inspect.unwrap(function.__globals__[name])
        if isinstance(value, int | float | str | tuple | list | dict | range):
            yield f"{name} = {value!r}"
        elif inspect.isfunction(value) and value not in seen and TESTS in Path(inspect.getfile(value)).parents:
            yield from _code_of(value, seen)
