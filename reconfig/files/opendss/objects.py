"""The objects that a script has defined so far, followed as the engine follows them."""

from collections import defaultdict

from reconfig.errors import InputError
from reconfig.files.opendss import vocabulary
from reconfig.files.opendss.syntax import Word


class Objects:
    def __init__(self) -> None:
        self.spellings: dict[str, str] = {}
        self.duplicates: set[str] = set()
        """The keys of those that repeat a name. They get another here, since no command finds them by theirs."""
        self.allow_duplicates, self.all_known = False, True
        """Not all are known once the engine has made or renamed some."""
        self._last, self._active = dict[str, str](), dict[str, str]()
        self._sizes = defaultdict[str, dict[str, int]](lambda: {"phases": 3, "windings": 2})

    def has(self, kind: str, name: str) -> bool:
        unseen = not self.all_known or kind in vocabulary.PREDEFINED or (kind, name.lower()) == ("vsource", "source")
        return bool(name) and (unseen or _key(kind, name) in self.spellings)

    def add(self, kind: str, name: str) -> str:
        """The name under which it goes to the engine."""
        if self.allow_duplicates and kind in vocabulary.ELEMENTS and _key(kind, name) in self.spellings:
            name = f"{name}#{len(self.duplicates) + 2}"
            self.duplicates.add(_key(kind, name))
        if _key(kind, name) not in self.spellings:
            self._last[kind] = name
        self.spellings[_key(kind, name)] = self._active[kind] = name
        return name

    def active(self, kind: str, name: str) -> str:
        """Choose the object. If there is none of that name, the engine stays with the one before it in that class."""
        if self.has(kind, name):
            self._active[kind] = name
        return self._active.get(kind, name)

    def after_batch(self, kind: str) -> str:
        """BatchEdit leaves the last of the class chosen, whether its pattern fits that or not."""
        return self.active(kind, self._last.get(kind, ""))

    def check_size(self, kind: str, name: str, word: Word) -> None:
        """A transformer's matrix has a row for each phase of each winding."""
        if kind in ("transformer", "autotrans", "xfmrcode") and word.name in ("phases", "windings"):
            (size := self._sizes[_key(kind, name)])[word.name] = vocabulary.count_of(word)
            if size["phases"] * size["windings"] > vocabulary.MOST_COILS:
                raise InputError(
                    f"{size['windings']} windings of {size['phases']} phases are more than the limit of "
                    f"{vocabulary.MOST_COILS} coils in a transformer. Check both counts."
                )


def _key(kind: str, name: str) -> str:
    return f"{kind}.{name}".casefold()
