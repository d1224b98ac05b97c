"""Options declared as the fields of a dataclass, and the checks, signatures and docstrings that follow from them."""

import inspect
import math
import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Generic, Literal, ParamSpec, Protocol, TypeVar, Union, cast, get_args, get_origin, overload

from reconfig.errors import InputError

_LEAST_POSITIVE = 1e-12
_DOCSTRING_WIDTH = 100


@dataclass(frozen=True)
class About:
    """What an option's type and default do not say. It stands in the field's `Annotated`."""

    group: str
    help: str
    unit: str = ""
    unset: str = ""
    """What holds while the option is None."""
    least: int = 0
    """Of a whole number. No other number may be negative."""
    positive: bool = False
    most: float = math.inf
    advice: str = ""
    """What to give in place of a value that is above `most`, or of the wrong kind."""
    flag: str = ""
    """Only where it is not the option's name. A short form may follow it: "--output -o"."""
    on_command: str = ""
    """How to write the value, where the command takes it otherwise than Python."""


@dataclass(frozen=True)
class Option:
    name: str
    type: Any
    default: Any
    about: About

    @property
    def kinds(self) -> tuple[Any, ...]:
        """The alternatives of the type."""
        return get_args(self.type) if get_origin(self.type) in (Union, UnionType) else (self.type,)

    @property
    def words(self) -> list[str]:
        """The texts that the type lists, such as "as_found"."""
        return [word for kind in self.kinds if get_origin(kind) is Literal for word in get_args(kind)]

    @property
    def flag(self) -> str:
        return self.about.flag or f"--{self.name.replace('_', '-')}"

    @property
    def meaning(self) -> str:
        """The help, with the unit in its first sentence, and what holds by default."""
        about = self.about
        text = re.sub(r"(?=\.( |$))", f" ({about.unit})", about.help, count=1) if about.unit else about.help
        return f"{text} By default {about.unset}." if about.unset else text

    def check(self, value: Any) -> None:
        if (value is None and NoneType in self.kinds) or (isinstance(value, str) and value in self.words):
            return
        if remedy := self._remedy(value):
            raise InputError(f"{self.name} is {value!r}; {remedy}.")

    def _remedy(self, value: Any) -> str | None:
        """None for a good value. Tables, paths and lists of elements are checked where they are read."""
        about, kinds = self.about, self.kinds
        if get_origin(self.type) is Literal:
            return f"choose one of {', '.join(self.words)}"
        if bool in kinds:
            return None if value in (True, False) else "give True or False"
        if int in kinds and str not in kinds:
            return None if _is(Integral, value, about.least) else f"give a whole number of at least {about.least}"
        if float in kinds:
            least, bound = (_LEAST_POSITIVE, "above 0") if about.positive else (0, "that is not negative")
            if not _is(Real, value, least):
                return ", or ".join([f"give a finite number {bound}", *map(repr, self.words)])
            return f"give {about.advice}" if value > about.most else None
        if set(kinds) == {str, NoneType}:
            return None if isinstance(value, str) else f"give {about.advice or 'text'}"
        if self.words and str not in kinds and not isinstance(value, Mapping):
            return f"give {about.advice}"
        return None


def _is(kind: Any, value: Any, least: float) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool) and bool(least <= value < math.inf)


def declared(table: Any) -> dict[str, Option]:
    """The options of a dataclass, group by group. A field that only changes a default keeps its base's `About`."""
    abouts = {field.name: About("Other", "") for field in fields(table)} | {
        name: hint.__metadata__[0]
        for base in reversed(table.__mro__)
        for name, hint in inspect.get_annotations(base).items()
        if hasattr(hint, "__metadata__")
    }
    groups = [about.group for about in abouts.values()]
    ordered = sorted(fields(table), key=lambda field: groups.index(abouts[field.name].group))
    return {field.name: Option(field.name, _bare(field.type), field.default, abouts[field.name]) for field in ordered}


def _bare(hint: Any) -> Any:
    return get_args(hint)[0] if hasattr(hint, "__metadata__") else hint


_Table = TypeVar("_Table")


def filled(table: type[_Table], keywords: Mapping[str, Any], function: str) -> _Table:
    """The options that the public `function` was given."""
    known = declared(table)
    if unknown := keywords.keys() - known.keys():
        guess = "".join(f" Did you mean {name!r}?" for name in get_close_matches(min(unknown), known, 1))
        raise InputError(f"There is no option {min(unknown)!r}; see help(reconfig.{function}).{guess}")
    return table(**keywords)


_Keywords = ParamSpec("_Keywords")
_First = TypeVar("_First", contravariant=True)
_Returned = TypeVar("_Returned", covariant=True)


class OfNet(Protocol[_First, _Keywords, _Returned]):
    """Unlike `Concatenate`, this lets the first argument be given by its name."""

    __name__: str

    def __call__(self, net: _First, *_: _Keywords.args, **options: _Keywords.kwargs) -> _Returned: ...


class OfSources(Protocol[_First, _Keywords, _Returned]):
    __name__: str

    def __call__(self, sources: _First, *_: _Keywords.args, **options: _Keywords.kwargs) -> _Returned: ...


class OfCount(Protocol[_First, _Keywords, _Returned]):
    __name__: str

    def __call__(self, net: _First, count: int, *_: _Keywords.args, **options: _Keywords.kwargs) -> _Returned: ...


class OfAnyCount(Protocol[_First, _Keywords, _Returned]):
    __name__: str

    def __call__(
        self, net: _First, count: int | None = None, *_: _Keywords.args, **options: _Keywords.kwargs
    ) -> _Returned: ...


class Takes(Generic[_Keywords]):
    """Shows a dataclass's fields as a function's ``**keywords``: to type checkers, `inspect` and `help`."""

    def __init__(self, table: Callable[_Keywords, object]) -> None:
        self._options = declared(table).values()

    def after_any_count(self, function: OfAnyCount[_First, [], _Returned]) -> OfAnyCount[_First, _Keywords, _Returned]:
        """The same as a call. As an overload it would be ambiguous, since such a function has the other shapes too."""
        return cast(OfAnyCount[_First, _Keywords, _Returned], self(cast(Any, function)))

    @overload
    def __call__(self, function: OfCount[_First, [], _Returned]) -> OfCount[_First, _Keywords, _Returned]: ...
    @overload
    def __call__(self, function: OfNet[_First, [], _Returned]) -> OfNet[_First, _Keywords, _Returned]: ...
    @overload
    def __call__(self, function: OfSources[_First, [], _Returned]) -> OfSources[_First, _Keywords, _Returned]: ...
    def __call__(self, function: Any) -> Any:
        signature = inspect.signature(function)
        *leading, _ = signature.parameters.values()
        keywords = (
            inspect.Parameter(
                option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=option.type
            )
            for option in self._options
        )
        function.__signature__ = signature.replace(parameters=[*leading, *keywords])
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keyword Args:", *map(_entry, self._options)])
        return function


def _entry(option: Option) -> str:
    text = f"{option.name}: {option.meaning}"
    return textwrap.fill(text, _DOCSTRING_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
