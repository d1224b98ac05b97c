"""The reader of OpenDSS scripts.

A script is a program. It is never handed to the engine: each line is taken apart here, and what defines the circuit is
written anew, with every name in full and every object named. So no short name, positional value, continuation line or
variable can mean to the engine something other than what was checked.
"""

import codecs
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from reconfig.errors import InputError
from reconfig.files.opendss import engine, vocabulary
from reconfig.files.opendss.coordinates import point_of, points_in
from reconfig.files.opendss.folder import LEAST_BYTES, Folder
from reconfig.files.opendss.model import Command, OpenDssModel
from reconfig.files.opendss.pool import looked_up
from reconfig.files.opendss.syntax import Word, quoted, statements, words_of
from reconfig.files.opendss.values import Values
from reconfig.files.paths import real
from reconfig.files.source import blame, decode, read_bytes, suggestion

MOST_DEPTH = 20
_MOST_LISTED = 8
_MASTER = re.compile(r"""^[ \t]*(new[ \t]+(object=)?["']?circuit\.|redirect[ \t]|compile[ \t])""", re.I | re.M)
_Words = list[Word]


def is_script(path: Path, text: str = "") -> bool:
    """By its name or, given its text, by the commands that only a master has."""
    return path.suffix.casefold() == ".dss" or bool(_MASTER.search(text))


def read_script(master: Path, code_page: str | None = None) -> OpenDssModel:
    """Follow a master and its redirects. Nothing is run or written. An error names the file and line."""
    reader = _Reader(master := master.absolute(), code_page)
    reader.follow(reader.folder.counted(master))
    if not any(command.text.startswith("new circuit.") for command in reader.commands):
        raise InputError("it defines no circuit. Give the master file, which has or redirects to New Circuit.")
    files, data_files = tuple(reader.folder.files), tuple(reader.values.data_files)
    commands, notes = tuple(reader.commands), tuple(reader.notes())
    return OpenDssModel(
        commands,
        tuple(reader.steps),
        files,
        data_files,
        reader.values.data_bytes,
        reader.spellings,
        reader.coordinates,
        reader.encoding,
        notes,
    )


class _Reader:
    def __init__(self, master: Path, code_page: str | None) -> None:
        self.folder, self.commands, self.encoding = Folder(master.parent), list[Command](), "utf-8"
        self.values, self.spellings = Values(self.folder), dict[str, str]()
        self.steps = list[Command]()
        self.coordinates: dict[str, tuple[float, float]] = {}
        self._home, self._code_page, self._open = master.parent, code_page, list[Path]()
        self._place, self._file_encoding, self._skipped = ("", 0), "utf-8", dict[str, str]()
        self._kind, self._name, self._snapshot = "", "", True
        self._handlers: dict[str, Callable[[_Words], None]] = {
            **{verb: partial(self._define, verb) for verb in ("new", "edit", "batchedit")},
            **{verb: partial(self._operate, verb) for verb in ("open", "close", "enable", "disable", "select")},
            **{verb: partial(self._redirect, verb) for verb in ("redirect", "compile")},
            **{verb: partial(self._locate_buses, verb) for verb in ("buscoords", "latlongcoords")},
            **dict.fromkeys(("more", "m", "~"), partial(self._edit, "edit")),
            **dict.fromkeys(("clear", "clearall"), lambda _: self._emit("clear")),
            **{"set": self._set, "solve": self._solve, "var": self.values.define, "cd": self._change_folder},
            **{"setkvbase": self._set_base, "setbusxy": self._place_bus},
        }

    def notes(self) -> list[str]:
        listed = [f"{what} ({place})" for what, place in self._skipped.items()]
        rest = f" and {len(listed) - _MOST_LISTED} more" * (len(listed) > _MOST_LISTED)
        text = "Skipped, as no part of the circuit's snapshot, each with its first place"
        return [f"{text}: {', '.join(listed[:_MOST_LISTED])}{rest}."] if listed else []

    def follow(self, path: Path) -> None:
        if real(path) in self._open:
            raise InputError(f"{path.name} redirects to itself, directly or through other files. Break the circle.")
        if len(self._open) >= MOST_DEPTH:
            raise InputError(f"redirects are nested more than {MOST_DEPTH} deep. Name the files from the master.")
        shown = str(path.relative_to(self._home) if path.is_relative_to(self._home) else path)
        with blame(shown):
            text, encoding = self._text_of(path)
        self._open.append(real(path))
        self.folder.path = path.parent
        for number, line in statements(text):
            self._place, self._file_encoding = (shown, number), encoding
            try:
                self._take(words_of(line))
            except InputError as error:
                raise InputError(f"{shown}, line {number}: {error}") from error.__cause__
        self._open.pop()

    def _text_of(self, path: Path) -> tuple[str, str]:
        """The text, and the encoding in which the engine would hold its names."""
        if _is_blank(path):
            return "", "utf-8"
        content = read_bytes(path)
        text = decode(content, path, self._code_page)
        is_unicode = b"\0" in content[:4] or text.encode("utf-8", "replace") in content.removeprefix(codecs.BOM_UTF8)
        return text, "utf-8" if is_unicode else self._code_page or "cp1252"

    def _take(self, words: _Words) -> None:
        if not words:
            return
        if words[0].name:
            return self._assign([self.values.filled(word) for word in words])
        said, known = self.values.filled(words[0]).value.lower(), looked_up(engine.command_names)
        position = vocabulary.position_of(said, known)
        verb = said if position is None else known[position]
        if verb == "doscmd":
            raise InputError("DOScmd runs a shell command, which opening a model must never do. Remove the line.")
        if verb in vocabulary.SKIPPED_COMMANDS:
            self._skip(verb.capitalize())
        elif verb in vocabulary.PASSED_BARE:
            self._emit(verb)
        elif verb in self._handlers:
            self._handlers[verb](words[1:] if verb == "var" else [self.values.filled(word) for word in words[1:]])
        elif position is None:
            raise InputError(f"{said[:40]!r} is no command of OpenDSS.{suggestion(said, list(known))}")
        else:
            raise InputError(
                f"the command {verb.capitalize()} is not supported. Run it in OpenDSS, write the result with "
                "Save Circuit, and give the master that this writes."
            )

    def _emit(self, *words: object) -> None:
        self.commands.append(command := Command(" ".join(map(str, words)), *self._place))
        self.steps.append(command)

    def _skip(self, what: str) -> None:
        self._skipped.setdefault(what, "{}, line {}".format(*self._place))

    def _choose(self, words: _Words) -> None:
        """Make the object that the first word names the one that continuation lines edit."""
        if not words or not ("object".startswith(words[0].name) or "element".startswith(words[0].name)):
            raise InputError("the command names no object. Write its class and name first, such as Line.L1.")
        kind, dot, name = words[0].value.partition(".")
        self._kind, self._name = (kind.lower(), name) if dot else (self._kind, kind)
        if self._kind != "circuit" and self._kind not in vocabulary.CLASSES:
            near = suggestion(self._kind, sorted(vocabulary.CLASSES)) or " Write the object as CLASS.NAME."
            raise InputError(f"the class {self._kind[:40]!r} is unknown or not supported.{near}")

    def _define(self, verb: str, words: _Words) -> None:
        self._choose(words)
        if self._kind == "circuit":
            if verb == "new":
                self._emit(verb, quoted(f"circuit.{self._name}"))
            verb, self._kind, self._name = "edit", "vsource", "source"
        elif verb == "new":
            self.spellings[f"{self._kind}.{self._name}".casefold()] = self._name
            if self._kind == "line" and not self._name.isascii():
                self.encoding = self._file_encoding
        self._edit(verb, words[1:])

    def _assign(self, words: _Words) -> None:
        """``Class.name.property=value``, where what is left out is as before."""
        owner, dot, name = words[0].name.rpartition(".")
        if dot:
            self._choose([Word("", owner)])
        self._edit("edit", [words[0]._replace(name=name), *words[1:]])

    def _edit(self, verb: str, words: _Words) -> None:
        if self._kind not in vocabulary.CLASSES:
            raise InputError("there is no object for these properties. Begin with New or Edit.")
        passed = []
        for word in vocabulary.in_full(
            words, looked_up(engine.property_names, self._kind), f"property of {self._kind}"
        ):
            if vocabulary.is_passed(self._kind, word):
                passed.append(self.values.checked(word))
            else:
                self._skip(f"the property {word.name}")
        if passed or verb == "new":
            self._emit(verb, quoted(f"{self._kind}.{self._name}"), *passed)

    def _operate(self, verb: str, words: _Words) -> None:
        """The engine takes the terminal and the conductor by position, whatever they are called."""
        self._choose(words)
        if self._kind != "circuit":
            self._emit(verb, quoted(f"{self._kind}.{self._name}"), *(word._replace(name="") for word in words[1:3]))

    def _set(self, words: _Words) -> None:
        for word in vocabulary.in_full(words, looked_up(engine.option_names), "option of Set"):
            if word.name == "mode":
                self._snapshot = "snapshot".startswith(word.value.lower())
                if self._snapshot:
                    self._emit("set mode=snap")
                else:
                    self._skip(f"the mode {word.value[:20]}")
            elif word.name in ("object", "element"):
                self._operate("select", [word])
            elif word.name in ("class", "type"):
                self._choose([Word("", f"{word.value}.")])
            elif word.name in vocabulary.PASSED_OPTIONS:
                self._emit("set", self.values.checked(word))
            else:
                self._skip("Set " + ("Mark..." if "mark" in word.name else word.name.capitalize()))
                if word.name == "datapath" and (path := self.folder.find(word.value)):
                    self.folder.path = path

    def _solve(self, words: _Words) -> None:
        """A snapshot is solved, since it leaves taps and switch controls where later commands expect them."""
        self._set(words)
        if self._snapshot:
            self._emit("solve")
        else:
            self._skip("Solve in that mode")

    def _set_base(self, words: _Words) -> None:
        self._emit("setkvbase", *vocabulary.in_full(words, ("bus", "kvll", "kvln"), "parameter of SetkVBase"))

    def _redirect(self, verb: str, words: _Words) -> None:
        """After Compile, unlike Redirect, paths start from the folder of the file that it named."""
        before, path = self.folder.path, self.folder.file(_path_in(words), ".dss")
        self.follow(path)
        self.folder.path = path.parent if verb == "compile" else before

    def _change_folder(self, words: _Words) -> None:
        if path := self.folder.find(_path_in(words)):
            self.folder.path = path
        else:
            self._skip("CD to a folder that is not there")

    def _locate_buses(self, verb: str, words: _Words) -> None:
        if (path := self.folder.find(_path_in(words))) is None:
            return self._skip("a file of coordinates that is not there")
        text = self._text_of(self.folder.counted(path))[0]
        self.coordinates.update(points_in(text, latitude_first=verb == "latlongcoords"))

    def _place_bus(self, words: _Words) -> None:
        given = {word.name: word.value for word in vocabulary.in_full(words, ("bus", "x", "y"), "part of SetBusXY")}
        if point := point_of([given.get("x", ""), given.get("y", "")]):
            self.coordinates[given.get("bus", "").casefold()] = point


def _path_in(words: _Words) -> str:
    if not words:
        raise InputError("the command names no file. Give its path.")
    return words[0].value


def _is_blank(path: Path) -> bool:
    """Exporters write a file for each class of equipment, even where there is none."""
    try:
        return path.stat().st_size <= LEAST_BYTES and not path.read_bytes().strip()
    except OSError:
        return False
