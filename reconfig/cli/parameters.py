"""How declared options become a command's flags, and the flags' values become options of the library."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from reconfig.errors import InputError
from reconfig.options import Adjustable, Elements, Factors, Options, Profiles, is_profile_source
from reconfig.support.declared import Option, declared

SOURCES = (
    "pandapower JSON or Excel, plain tables or GIS layers, MATPOWER, a CGMES zip or folder, OpenDSS, simbench:CODE or "
    "pandapower:NAME."
)
Grid = Annotated[str, typer.Argument(help=SOURCES, show_default=False)]
_SHARES = Mapping[int | str, float]
_REPEATED = {Elements, Iterable[Adjustable], _SHARES, Factors}
_INDEX = re.compile(r"0|-?[1-9][0-9]{0,17}")
Given = dict[str, Any]
"""The values of some flags, by the names of their options."""


class Flags:
    """Annotates a `Given` with its flags: the options of `table` that are `chosen`."""

    def __init__(self, table: type, chosen: Callable[[Option], bool] = lambda _: True) -> None:
        self.options = list(filter(chosen, declared(table).values()))


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` a flag for each option in its parameters. Such a parameter is a dataclass, or has `Flags`."""
    parameters: list[inspect.Parameter] = []
    bundles: dict[str, tuple[Callable[..., Any], list[Option]]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        hint: Any = parameter.annotation
        if isinstance(hint, type) and is_dataclass(hint):
            bundles[name] = hint, Flags(hint).options
        elif isinstance(flags := hint.__metadata__[0], Flags):
            bundles[name] = dict, flags.options
        else:
            parameters.append(parameter)
    parameters += [_flag(f"{name}_{option.name}", option) for name in bundles for option in bundles[name][1]]

    @wraps(command)
    def bundled(**values: Any) -> None:
        for name, (build, options) in bundles.items():
            values[name] = build(**{option.name: values.pop(f"{name}_{option.name}") for option in options})
        command(**values)

    vars(bundled)["__signature__"] = inspect.Signature(parameters)
    bundled.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return bundled


def _flag(name: str, option: Option) -> inspect.Parameter:
    kind, sentences = option.type, [option.meaning, option.about.on_command]
    if _REPEATED & set(option.kinds):
        kind, sentences = list[str] | None, [*sentences, "Repeatable."]
    elif option.words or Profiles in option.kinds:
        kind = str | None  # The library refuses a wrong word, so that the error reaches --json.
    elif os.PathLike[str] in option.kinds:
        kind = Path | None
    text = " ".join(filter(None, sentences))
    flag = typer.Option(*option.flag.split(), help=text, rich_help_panel=option.about.group)
    annotation = Annotated[kind, flag]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation)


def options_in(given: Mapping[str, Any], table: type = Options) -> dict[str, Any]:
    """The flags' values as the library takes them, checked. `profiles` is still a source."""
    known = declared(table)
    options = {name: _parsed(known[name], value) for name, value in given.items() if value is not None}
    table(**unread(options))
    return options


def unread(options: Mapping[str, Any]) -> dict[str, Any]:
    """The same options, with empty profiles in place of a source, so that they can be checked."""
    return {**options, "profiles": {}} if is_profile_source(options.get("profiles")) else {**options}


def _parsed(option: Option, value: Any) -> Any:
    if Elements in option.kinds:
        return _elements(option, value)
    if Iterable[Adjustable] in option.kinds:
        return [word.strip() for words in value for word in words.split(",")]
    if _SHARES in option.kinds:
        return _shares(value)
    if Factors in option.kinds:
        return [_factors(option, word) for word in value]
    if float in option.kinds and option.words:
        try:
            return float(value)
        except ValueError:
            return value.replace("-", "_")
    return (value or None) if option.type == str | None else value  # An empty shell variable gives no address.


def _elements(option: Option, words: list[str]) -> dict[str, list[int | str]] | str:
    for whole in set(option.words) & set(words):
        if set(words) != {whole}:
            raise InputError(f"{option.flag} {whole} contradicts a list of elements; give one or the other.")
        return whole
    elements: dict[str, list[int | str]] = {}
    for word in words:
        table, _, item = word.partition(":")
        if not (table and item):
            raise InputError(f"{option.flag} {word}: write TABLE:INDEX or TABLE:NAME, such as line:6.")
        elements.setdefault(table, []).append(item if table == "type" else _index_or_name(item))
    return elements


def _index_or_name(item: str) -> int | str:
    return int(item) if _INDEX.fullmatch(item) else item.removeprefix("name:")


def _shares(words: list[str]) -> dict[int | str, float]:
    """Each word is a bus, perhaps with "=" and its share. A name may hold that sign too."""
    shares: dict[int | str, float] = {}
    for word in words:
        bus, _, share = word.rpartition("=")
        try:
            bus, amount = (bus, float(share)) if bus else (word, 1.0)
        except ValueError:
            bus, amount = word, 1.0
        key = _index_or_name(bus.removeprefix("bus:"))
        shares[key] = shares.get(key, 0.0) + amount
    return shares


def _factors(option: Option, word: str) -> dict[str, float | str]:
    try:
        pairs = [(key.strip(), value.strip()) for key, value in (part.split("=", 1) for part in word.split(","))]
        return {key: value if key == "name" else float(value) for key, value in pairs}
    except ValueError:
        raise InputError(f"{option.flag} {word}: write each case like load=0.1,generation=1.") from None
