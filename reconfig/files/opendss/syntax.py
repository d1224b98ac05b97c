"""The words of a script, split as OpenDSS splits them, and written so that it can split them in no other way."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from reconfig.errors import InputError

_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_QUOTED = "|".join(f"{re.escape(first)}[^{re.escape(last)}]*{re.escape(last)}?" for first, last in _CLOSERS.items())
_BARE = r"(?:[^ \t,=!/]+|/(?!/))*"
_TOKEN = re.compile(rf"({_QUOTED}|{_BARE})[ \t]*([,=]?)[ \t]*")
_IS_BARE = re.compile(r"""(?!["'(\[{])(?!.*//)[^ \t,=!]+""")
_CONTROL = re.compile("[\x00-\x08\x0a-\x1f\x7f]")


class Word(NamedTuple):
    name: str
    """In lower case; empty for a value that is given by its position."""
    value: str
    quote: str = ""
    """The character that opened the value, if any did."""

    def __str__(self) -> str:
        return f"{self.name}={quoted(self.value, self.quote)}" if self.name else quoted(self.value, self.quote)


def statements(text: str) -> Iterator[tuple[int, str]]:
    """The lines with their numbers. A block comment begins at the start of a line, and takes whole lines."""
    in_comment = False
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        line = line.lstrip("\ufeff")
        in_comment = in_comment or line.startswith("/*")
        if not in_comment and line.strip():
            yield number, line
        in_comment = in_comment and "*/" not in line


def words_of(line: str) -> list[Word]:
    """The words up to a comment or an empty value, at either of which OpenDSS stops reading."""
    words, name, named = list[Word](), "", False
    suspect = _CONTROL.search(line)
    for token, delimiter in _TOKEN.findall(line.strip(" \t")):
        quote = token[:1] if token[:1] in _CLOSERS else ""
        value = token[1:].removesuffix(_CLOSERS[quote]) if quote else token
        if not value:
            break
        if suspect and _CONTROL.search(value):
            raise InputError(f"{value[:30]!r} holds a control character. Remove it.")
        if delimiter == "=" and not named:
            name, named = value.lower(), True
        else:
            words.append(Word(name, value, quote))
            name, named = "", False
    return words


@lru_cache(4096)
def quoted(value: str, quote: str = "") -> str:
    """`value` as one word, within `quote` if that can hold it."""
    if not quote and _IS_BARE.fullmatch(value):
        return value
    for first in (*quote, *_CLOSERS):
        if _CLOSERS[first] not in value:
            return f"{first}{value}{_CLOSERS[first]}"
    raise InputError(f"{value[:30]!r} holds every kind of quotation mark and bracket. Remove some.")
