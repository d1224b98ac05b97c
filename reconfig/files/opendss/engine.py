"""The DSS-Extensions engine itself. Only a worker calls these."""

import math
import threading
from contextlib import suppress
from importlib import import_module
from typing import Any

_own = threading.local()
_creating = threading.Lock()


def package() -> Any:
    return import_module("dss")


def instance(purpose: str) -> Any:
    """This thread's engine for `purpose`. It is kept for good, since the engine never frees one."""
    engines = vars(_own).setdefault("engines", {})
    if purpose not in engines:
        first = package().DSS
        with _creating:
            # A new instance would otherwise move the process back to the folder that it started in.
            allowed, first.AllowChangeDir = first.AllowChangeDir, False
            try:
                engines[purpose] = first.NewContext()
            finally:
                first.AllowChangeDir = allowed
    return engines[purpose]


def command_names() -> tuple[str, ...]:
    """In the engine's order, which decides what a short name stands for."""
    executive = instance("names").Executive
    return tuple(executive.Command(number + 1).lower() for number in range(executive.NumCommands))


def option_names() -> tuple[str, ...]:
    executive = instance("names").Executive
    return tuple(executive.Option(number + 1).lower() for number in range(executive.NumOptions))


def property_names(kind: str) -> tuple[str, ...]:
    """Of a class that the engine has, in the order of its positional values."""
    engine = _emptied()
    with suppress(package().DSSException):  # A control complains that it controls nothing, but it is created.
        engine.Text.Command = f"new {kind}.example"
    return tuple(name.lower() for name in engine.ActiveCircuit.ActiveDSSElement.AllPropertyNames)


def number(formula: str) -> float:
    """The value of one word, such as "(2 3 *)"; NaN if it has none. The engine's `Parser` would crash on that."""
    engine = _emptied()
    with suppress(package().DSSException):
        engine.Text.Command = f"set loadmult={formula}"
        return float(engine.ActiveCircuit.Solution.LoadMult)
    return math.nan


def _emptied() -> Any:
    engine = instance("names")
    engine.Text.Command = "clear"
    engine.Text.Command = "new circuit.names"
    return engine
