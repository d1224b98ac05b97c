"""The reader of OpenDSS scripts.

A script is a program. It is never handed to the engine: each line is taken apart here, and what defines the circuit is
written anew, with every name in full and every object named. So no short name, positional value, continuation line or
variable can mean to the engine something other than what was checked.
"""

import codecs
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from reconfig.errors import InputError
from reconfig.files.opendss import engine, vocabulary
from reconfig.files.opendss.coordinates import point_of, points_in
from reconfig.files.opendss.folder import LEAST_BYTES, Folder
from reconfig.files.opendss.model import Command, OpenDssModel
from reconfig.files.opendss.objects import Objects
from reconfig.files.opendss.pool import looked_up
from reconfig.files.opendss.syntax import Word, quoted, statements, words_of
from reconfig.files.opendss.values import Values
from reconfig.files.paths import real
from reconfig.files.source import blame, decode, read_bytes, suggestion
from reconfig.support.words import listed

MOST_DEPTH = 20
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
    if reader.cleared:
        raise InputError(f"{reader.cleared}: Clear leaves no circuit for a plan to act on. Remove the line.")
    return reader.model()


class _Reader:
    def __init__(self, master: Path, code_page: str | None) -> None:
        self.folder, self.commands, self._steps = Folder(master.parent), list[Command](), list[Command]()
        self.cleared = ""
        """The place of a Clear that no circuit has followed."""
        self._values, self._objects, self._encoding = Values(self.folder), Objects(), "utf-8"
        self._coordinates: dict[str, tuple[float, float]] = {}
        self._home, self._code_page, self._open = master.parent, code_page, list[Path]()
        self._place, self._file_encoding = ("", 0), "utf-8"
        self._skipped, self._undefined = dict[str, str](), dict[str, str]()
        self._kind, self._name, self._mode, self._solves = "", "", "", 0
        self._reduction, self._dynamic_variables = list[Word](), set[str]()
        self._handlers: dict[str, Callable[[_Words], None]] = {
            **{verb: partial(self._define, verb) for verb in ("new", "edit", "batchedit")},
            **{verb: partial(self._operate, verb) for verb in ("open", "close", "enable", "disable", "select")},
            **{verb: partial(self._redirect, verb) for verb in ("redirect", "compile")},
            **{verb: partial(self._locate_buses, verb) for verb in ("buscoords", "latlongcoords")},
            **{verb: partial(self._pass, verb) for verb in vocabulary.PARAMETERS},
            **dict.fromkeys(("more", "m", "~"), self._continue),
            **dict.fromkeys(("clear", "clearall"), self._clear),
            **dict.fromkeys(("solve", "solveall"), self._solve),
            **{"set": self._set, "var": self._values.define, "cd": self._change_folder, "reset": self._reset},
            **{"setbusxy": self._place_bus, "estimate": lambda _: self._pass("allocateloads", [])},
        }

    def model(self) -> OpenDssModel:
        return OpenDssModel(
            commands=tuple(self.commands),
            steps=tuple(self._steps),
            files=tuple(self.folder.files),
            data_files=tuple(self._values.data_files),
            data_bytes=self._values.data_bytes,
            spellings=self._objects.spellings,
            duplicates=frozenset(self._objects.duplicates),
            mode=self._mode,
            coordinates=self._coordinates,
            encoding=self._encoding,
            notes=tuple(self._notes()),
        )

    def _notes(self) -> Iterator[str]:
        if self._skipped:
            places = ", ".join(f"{what} ({place})" for what, place in self._skipped.items())
            yield f"Skipped, as no part of the circuit's snapshot, each with its first place: {places}."
        if self._undefined:
            places = listed([f"{what} ({place})" for what, place in self._undefined.items()])
            yield f"{places}: not defined at that line, so the command does nothing, as in OpenDSS. Check the name."
        if self._objects.duplicates:
            names = listed(sorted(self._objects.duplicates))
            yield f"{names}: the name before the # is used twice. No command finds the second, so it is not operated."

    def follow(self, path: Path) -> None:
        if (script := real(path)) in self._open:
            raise InputError(f"{path.name} redirects to itself, directly or through other files. Break the circle.")
        if len(self._open) >= MOST_DEPTH:
            raise InputError(f"redirects are nested more than {MOST_DEPTH} deep. Name the files from the master.")
        self.folder.follow(script)
        shown = str(path.relative_to(self._home) if path.is_relative_to(self._home) else path)
        with blame(shown):
            text, encoding = self._text_of(path)
        self._open.append(script)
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
            return self._assign([self._values.filled(word) for word in words])
        said, known = self._values.filled(words[0]).value.lower(), looked_up(engine.command_names)
        position = vocabulary.position_of(said, known)
        verb = said if position is None else known[position]
        if verb == "doscmd":
            raise InputError("DOScmd runs a shell command, which opening a model must never do. Remove the line.")
        if verb in vocabulary.SKIPPED_COMMANDS:
            self._skip(verb.capitalize())
        elif verb in vocabulary.PASSED_BARE:
            self._pass(verb, [])
        elif verb in self._handlers:
            self._handlers[verb](words[1:] if verb == "var" else [self._values.filled(word) for word in words[1:]])
        elif position is None:
            raise InputError(f"{said[:40]!r} is no command of OpenDSS.{suggestion(said, list(known))}")
        else:
            raise InputError(
                f"the command {verb.capitalize()} is not supported. Run it in OpenDSS, write the result with "
                "Save Circuit, and give the master that this writes."
            )

    def _emit(self, *words: object) -> None:
        self._send(*words)
        self.commands.append(self._steps[-1])

    def _send(self, *words: object) -> None:
        """For the engine alone; see `OpenDssModel.steps`."""
        self._steps.append(Command(" ".join(map(str, words)), *self._place))
        self._solves += words[0] in vocabulary.SOLVING
        if self._solves > vocabulary.MOST_SOLVES:
            raise InputError(
                f"the model solves more often than the limit of {vocabulary.MOST_SOLVES:,} times. "
                "Give a master that only builds the circuit."
            )

    def _skip(self, what: str) -> None:
        self._skipped.setdefault(what, self._where())

    def _where(self) -> str:
        return Command("", *self._place).place

    def _clear(self, _: _Words) -> None:
        self._emit("clear")
        self._objects, self._mode, self._reduction, self.cleared = Objects(), "", [], self._where()

    def _reset(self, words: _Words) -> None:
        """Controls go back to their normal state, and temporary faults come back."""
        what = words[0].value[:1].lower() if words else ""
        if what in ("", "c", "f"):
            self._send("reset", what)
        else:
            self._skip("Reset")

    def _pass(self, verb: str, words: _Words) -> None:
        if verb == "reduce":
            self._prepare_reduction()
        passed = []
        for word in vocabulary.in_full(words, vocabulary.PARAMETERS.get(verb, ()), f"parameter of {verb.capitalize()}"):
            if word.name == "editstring":
                properties = self._properties(vocabulary.EDITED_CLASS[verb], words_of(word.value))
                passed.append(Word(word.name, " ".join(map(str, properties)) or " ", '"'))
            else:
                passed.append(self._values.checked(word))
        self._emit(verb, *passed)
        self._objects.all_known &= verb not in vocabulary.RENAMING

    def _prepare_reduction(self) -> None:
        """Its options wait until here, since they mean nothing to a model that is never reduced."""
        for word in self._reduction:
            self._emit("set", self._values.checked(word))
        self._reduction, self._objects.all_known = [], False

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
                self.cleared, self._mode = "", ""
            verb, self._kind, self._name = "edit", "vsource", "source"
        elif verb == "new":
            self._name = self._objects.add(self._kind, self._name)
            if self._kind == "line" and not self._name.isascii():
                self._encoding = self._file_encoding
        elif verb == "edit":
            self._check_defined()
        self._edit(verb, words[1:])
        if verb == "batchedit":
            self._name = self._objects.after_batch(self._kind)

    def _check_defined(self) -> None:
        self._objects.active(self._kind, self._name)
        if not self._objects.has(self._kind, self._name) and self._name != "*":
            self._undefined.setdefault(f"{self._kind.capitalize()}.{self._name[:40]}", self._where())

    def _continue(self, words: _Words) -> None:
        self._name = self._objects.active(self._kind, self._name)
        self._edit("edit", words)

    def _assign(self, words: _Words) -> None:
        """``Class.name.property=value``, where what is left out is as before."""
        owner, dot, name = words[0].name.rpartition(".")
        words = [words[0]._replace(name=name), *words[1:]]
        if not dot:
            return self._continue(words)
        self._choose([Word("", owner)])
        self._check_defined()
        self._edit("edit", words)

    def _edit(self, verb: str, words: _Words) -> None:
        if self._kind not in vocabulary.CLASSES:
            raise InputError("there is no object for these properties. Begin with New or Edit.")
        passed, subject = self._properties(self._kind, words), quoted(f"{self._kind}.{self._name}")
        for word in passed:
            self._objects.check_size(self._kind, self._name, word)
            if (self._kind, word.name) == ("dynamicexp", "varnames"):
                self._dynamic_variables.update(name.value.lower() for name in words_of(word.value))
            elif (self._kind, word.name, word.value[:1].lower()) == ("energymeter", "action", "r"):
                self._prepare_reduction()
        if passed or verb == "new":
            self._emit(verb, subject, *passed)
            if (safe := [vocabulary.without_traps(self._kind, word) for word in passed]) != passed:
                self._steps.pop()
                self._send(verb, subject, *safe)

    def _properties(self, kind: str, words: _Words) -> _Words:
        """Those that go to the engine, checked and under their full names."""
        known, passed = looked_up(engine.property_names, kind), []
        if "dynamiceq" in known and (dynamic := {word.name for word in words} & self._dynamic_variables - {*known}):
            self._skip("the start values of dynamic variables")
            words = [word for word in words if word.name not in dynamic]
        for word in vocabulary.in_full(words, known, f"property of {kind}"):
            if vocabulary.is_passed(kind, word):
                passed.append(self._values.checked(word))
            else:
                self._skip(f"the property {word.name}")
        return passed

    def _operate(self, verb: str, words: _Words) -> None:
        """The engine takes the terminal and the conductor by position, whatever they are called."""
        self._choose(words)
        if self._kind != "circuit":
            self._check_defined()
            self._emit(verb, quoted(f"{self._kind}.{self._name}"), *(word._replace(name="") for word in words[1:3]))

    def _set(self, words: _Words) -> None:
        for word in vocabulary.in_full(words, looked_up(engine.option_names), "option of Set"):
            if word.name == "mode":
                self._set_mode(word.value)
            elif word.name in ("object", "element"):
                self._operate("select", [word])
            elif word.name in ("class", "type"):
                self._choose([Word("", f"{word.value}.")])
            elif word.name == "allowduplicates":
                self._objects.allow_duplicates = word.value.lower().startswith(("y", "t"))
            elif word.name in vocabulary.REDUCTION_OPTIONS:
                self._reduction.append(word)
            elif word.name in vocabulary.PASSED_OPTIONS:
                self._emit("set", self._values.checked(word))
            else:
                self._skip("Set " + ("Mark..." if "mark" in word.name else word.name.capitalize()))
                if word.name == "datapath" and (path := self.folder.find(word.value)):
                    self.folder.path = path

    def _set_mode(self, mode: str) -> None:
        """The engine stays with snapshots. But setting any mode resets the controls, and that is kept."""
        self._mode = "" if "snapshot".startswith(mode.lower()) else mode[:20]
        if self._mode:
            self._skip(f"the mode {self._mode}")
            self._send("set mode=snap")
        else:
            self._emit("set mode=snap")

    def _solve(self, words: _Words) -> None:
        """A snapshot is solved, since it leaves taps and switch controls where later commands expect them."""
        self._set(words)
        if self._mode:
            self._skip("Solve in that mode")
        else:
            self._emit("solve")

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
        self._coordinates.update(points_in(text, latitude_first=verb == "latlongcoords"))

    def _place_bus(self, words: _Words) -> None:
        given = {word.name: word.value for word in vocabulary.in_full(words, ("bus", "x", "y"), "part of SetBusXY")}
        if point := point_of([given.get("x", ""), given.get("y", "")]):
            self._coordinates[given.get("bus", "").casefold()] = point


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
