"""Which heading of a table stands for which column of the layout. A unit is read from the heading, or not at all."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from reconfig.adapter.validation.faults import Fault
from reconfig.files.spreadsheets.sheets import folded, heading_key
from reconfig.files.tables.findings import Findings
from reconfig.files.tables.layout import TABLES, Column
from reconfig.files.tables.settings import Settings
from reconfig.files.tables.stored import Stored

_SHAPEFILE_LETTERS = 10
_BARE_UNITS = {"p": ("kw", "mw"), "q": ("kvar", "mvar"), "vn": ("kv",), "sn": ("kva", "mva")}
"""By quantity: the units that are a heading by themselves."""
_IMPERIAL = re.compile(r".*_(k?ft|mi|mil|miles?)")
_SYNONYMS = {"max_i": ("imax", "i_max")} | {quantity: (f"{quantity}1",) for quantity in "rxcbg"}
"""Other names of a quantity. R1 is the resistance in the positive sequence, which is the one that is meant."""
_SHORT_QUANTITIES = ("b", "c", "g", "z", "in", "r0", "x0", "c0")
"""Many headings begin so by chance, or no balanced run needs them."""
_STATE_HEADING = re.compile(r"(normal_|switch_)?(status|state)")
_OF_THE_GIS = re.compile(r"fid|ogc_fid|objectid(_\d)?|globalid|shape_(leng|length|len|area)|index|unnamed_\d+")


@dataclass(frozen=True)
class Heading:
    position: int
    text: str
    factor: float = 1.0


@dataclass(frozen=True)
class Matched:
    found: dict[str, Heading]
    """By column of the layout."""
    doubted: set[str]
    """The columns whose heading has a fault."""
    chosen: set[str]
    """The keys of `columns` that found their heading."""


def _readings(column: Column) -> list[dict[str, float]]:
    """Headings and their factors, in the order in which they are tried."""
    bare = {unit: column.units[unit] for unit in _BARE_UNITS.get(column.quantity, ())}
    cut = {column.name[:_SHAPEFILE_LETTERS].rstrip("_"): 1.0}
    synonyms = _SYNONYMS.get(column.quantity, ())
    others = {f"{name}_{unit}": factor for name in synonyms for unit, factor in column.units.items()}
    return [column.spellings, others, *({also: 1.0} for also in column.also), bare, cut]


def is_imperial(heading: str) -> bool:
    return bool(_IMPERIAL.fullmatch(heading_key(heading)))


def known_headings(table: str, settings: Settings) -> set[str]:
    known = {key for column in TABLES[table].values() for reading in _readings(column) for key in reading}
    return (known | {heading_key(choice.heading) for choice in settings.choices(table)}) - {""}


def match_headings(table: str, stored: Stored, settings: Settings, findings: Findings) -> Matched:
    label, keys = str(stored.location), list(map(heading_key, stored.headings))
    matched, absent = Matched({}, set(), set()), set[str]()

    def take(column: str, positions: list[int], factor: float) -> None:
        matched.found[column] = Heading(positions[0], stored.headings[positions[0]], factor)
        if len(positions) > 1:
            both = " and ".join(stored.headings[at] for at in positions)
            findings.faults.append(Fault(label, None, both, f"{both} both give {column}", "remove or rename one"))

    for choice in settings.choices(table):
        if not choice.heading:
            absent.add(choice.column)
        elif positions := _positions_of(choice.heading, stored.headings, keys):
            take(choice.column, positions, choice.factor)
            matched.chosen.add(choice.key)
    absent |= set() if stored.shapes is None else {"x", "y", "geometry"} & set(TABLES[table])
    chosen = {heading.position for heading in matched.found.values()}
    free = {at: key for at, key in enumerate(keys) if key and at not in chosen}
    for column in TABLES[table].values():
        for reading in _readings(column):
            positions = [at for at, key in free.items() if key in reading]
            if positions and column.name not in {*matched.found, *absent}:
                take(column.name, positions, reading[free[positions[0]]])
                free = {at: key for at, key in free.items() if at not in positions}
                _check_cut_unit(column, matched.found[column.name].text, stored, findings)
    if len(axes := {"x", "y"} & set(matched.found)) == 1:  # Alone, x is more likely a reactance.
        alone = matched.found.pop(axes.pop())
        free[alone.position] = keys[alone.position]
    for at, column_name, problem, remedy in _doubts(table, stored, dict(free), matched.found, absent):
        findings.faults.append(Fault(label, None, stored.headings[at], problem, remedy))
        matched.doubted.add(column_name)
        free.pop(at, None)
    used = {heading.position for heading in matched.found.values()}
    if unread := [stored.headings[at] for at, key in free.items() if at not in used and not _OF_THE_GIS.fullmatch(key)]:
        findings.remarks.append(f"Table {label}: not read, as the layout has no such column: {', '.join(unread)}.")
    return matched


def _check_cut_unit(column: Column, text: str, stored: Stored, findings: Findings) -> None:
    """A shapefile makes r_ohm_per_ of any length, and c_nf_per_m of miles as well as metres."""
    key, label = heading_key(text), str(stored.location)
    is_cut = len(text) == _SHAPEFILE_LETTERS and (stored.location.format == "shapefile" or key not in column.spellings)
    if not key.endswith("_per") and not (is_cut and key.endswith(("_per_k", "_per_m"))):
        return
    if key.endswith("_m") or any(map(is_imperial, stored.headings)):
        remedy = f"give it, as in --columns '{key.rpartition('_per')[0]}_per_mi={text}'"
        findings.faults.append(Fault(label, None, text, f"{text} may be cut off, so its length is in doubt", remedy))
    else:
        findings.remarks.append(f"Table {label}: headings that are cut off after per_ are read as per km.")


def _positions_of(wanted: str, headings: list[str], keys: list[str]) -> list[int]:
    """The closest spelling counts, since R and r may both be there."""
    for texts, text in (
        (headings, wanted.strip()),
        (list(map(folded, headings)), folded(wanted)),
        (keys, heading_key(wanted)),
        (keys, heading_key(wanted[:_SHAPEFILE_LETTERS])),
    ):
        if text and text in texts:
            return [at for at, other in enumerate(texts) if other == text]
    return []


def _doubts(
    table: str, stored: Stored, free: dict[int, str], found: dict[str, Heading], absent: set[str]
) -> Iterator[tuple[int, str, str, str]]:
    """Headings that seem to give what the table otherwise lacks. A status in plain words is added to `found`."""
    columns = TABLES[table]
    settled = {columns[name].quantity for name in (*found, *absent)}
    if stored.shapes is not None or "geometry" in found:
        settled.add("length")
    for at, key in free.items():
        text = stored.headings[at]
        if "closed" in columns and _STATE_HEADING.fullmatch(key) and not {"closed", "open"} & {*found, *absent}:
            if {folded(cell) for cell in set(map(str, stored.columns[at]))} - {"none"} <= {"open", "closed"}:
                found["closed"] = Heading(at, text)
            else:
                remedy = f"say so with --columns closed={text} or open={text}, or that it is neither with closed="
                yield at, "closed", f"{text} may tell what is closed or what is open", remedy
        for column in columns.values():
            if column.quantity not in settled | {""} and _seems_to_be(column.quantity, key):
                forms = [each for each in columns.values() if each.quantity == column.quantity]
                examples = [form.name for form in forms] if forms[1:] else list(column.spellings)[:2]
                remedy = (
                    f"end it in its unit, as in {' or '.join(examples)}, or give that with --columns "
                    f"'{column.quantity}_UNIT={text}'; if it is something else, "
                    f"--columns {table}.{column.name}= leaves it out"
                )
                yield at, column.name, f"{text} names no unit that is known", remedy
                break


def _seems_to_be(quantity: str, key: str) -> bool:
    if quantity in _SHORT_QUANTITIES:
        return bool(re.fullmatch(rf"{quantity}_(pu|\w+_per_\w+)", key))
    return key == quantity or key.startswith(f"{quantity}_")
