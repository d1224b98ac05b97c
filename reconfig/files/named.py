"""Grids that packages provide by name."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.files.source import suggestion
from reconfig.support.guards import no_warnings
from reconfig.support.optional import require


@dataclass(frozen=True)
class Named:
    package: str
    name: str

    def __str__(self) -> str:
        return f"{self.package}:{self.name}"


def built_in_networks() -> dict[str, Callable[[], Any]]:
    """The functions of pandapower.networks that need no argument."""
    return {
        name: function
        for name, function in inspect.getmembers(import_module("pandapower.networks"), inspect.isfunction)
        if function.__module__.startswith("pandapower.networks.")
        and not name.startswith(("_", "get_"))
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }


def built_in(name: str) -> pandapowerNet:
    networks = built_in_networks()
    spelled = _spelling(name, list(networks), "pandapower has no network of that name", "mv_oberrhein")
    with no_warnings():  # They concern pandapower's own data, which the user cannot change.
        return networks[spelled]()


def simbench_grid(code: str) -> pandapowerNet:
    simbench = require("simbench", "simbench", "A SimBench grid")
    spelled = _spelling(code, simbench.collect_all_simbench_codes(), "SimBench has no such code", "1-MV-urban--0-sw")
    with no_warnings():
        return simbench.get_simbench_net(spelled)


def _spelling(name: str, known: list[str], complaint: str, example: str) -> str:
    for candidate in known:
        if candidate.casefold() == name.strip().casefold():
            return candidate
    raise InputError(f"{complaint}." + (suggestion(name, known) or f" One that exists is {example}."))
