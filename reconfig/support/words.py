"""Pieces of sentences."""

from collections.abc import Sequence

from reconfig.support.arrays import Floats

_MOST_LISTED = 5


def listed(names: Sequence[object]) -> str:
    """Such as "3, 7, 8, 9, 12 and 40 more"."""
    rest = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(str, names[:_MOST_LISTED])) + rest


def span(values: Floats) -> str:
    """Such as "0.9 to 0.95"."""
    return " to ".join(dict.fromkeys((f"{values.min():g}", f"{values.max():g}")))
