"""The values of properties and options: variables filled in, counts bounded, and files found."""

import re
from pathlib import Path

from reconfig.errors import InputError
from reconfig.files.opendss.folder import Folder
from reconfig.files.opendss.syntax import Word, words_of
from reconfig.files.opendss.vocabulary import MOST, count_of, in_full

_VARIABLE = re.compile(r"(?<![^\s,=|(\[])@[^\s.,^|)\]]+")
_NEGATIVE_NODE = re.compile(r"\.-0*[1-9]")
_IN_ARRAY = ("file", "dblfile", "sngfile", "column", "header")


class Values:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._variables, self.data_files = folder, dict[str, str](), dict[Path, None]()
        self.data_bytes = 0

    def define(self, words: list[Word]) -> None:
        for word in words:
            if word.name:
                self._variables[word.name] = self.filled(word).value

    def filled(self, word: Word) -> Word:
        """With the value of each variable in its place. The engine never sees a variable."""
        return word._replace(value=_VARIABLE.sub(self._value_of, word.value)) if "@" in word.value else word

    def _value_of(self, found: re.Match[str]) -> str:
        if (value := self._variables.get(found[0].lower())) is None:
            raise InputError(f"the variable {found[0][:40]} has no value. Give it one with Var.")
        self._folder.spend(len(value))
        return value

    def checked(self, word: Word) -> Word:
        """A property or option under its full name, as the engine may have it."""
        if word.name in MOST:
            count_of(word)
        if word.name.startswith("bus") and _NEGATIVE_NODE.search(word.value):
            raise InputError(f"{word.name} is {word.value[:40]!r}; number its nodes from 1, with 0 for the earth.")
        if word.name.endswith("file"):
            return self._located(word)
        if "=" not in word.value or word.name == "expression":
            return word
        parts = list(in_full(words_of(word.value), _IN_ARRAY, f"way to give {word.name}"))
        text = " ".join(str(self._located(part) if part.name.endswith("file") else part) for part in parts)
        return Word(word.name, text or " ", "(")

    def _located(self, word: Word) -> Word:
        path = self._folder.file(word.value)
        self.data_files[path] = None
        self.data_bytes += path.stat().st_size
        return Word(word.name, str(path), '"')
