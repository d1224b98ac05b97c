"""Pieces of sentences."""

from collections.abc import Sequence

from reconfig.support.arrays import Floats

_MOST_LISTED = 5


def listed(names: Sequence[object], most: int = _MOST_LISTED) -> str:
    """Such as "3, 7, 8, 9, 12 and 40 more"."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest


def span(values: Floats) -> str:
    """Such as "0.9 to 0.95"."""
    return " to ".join(dict.fromkeys((f"{values.min():g}", f"{values.max():g}")))
