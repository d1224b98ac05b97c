"""How long a search may go on without getting anywhere."""

import math

_WAIT, _LEAST_WAIT = 0.03, 3e8
"""As a share of all the work, and in units of work: a few seconds at normal effort."""
_AS_LONG_AGAIN = 2.0
"""A search that has taken long to get somewhere may take so many times as long again for its next step."""
_PROGRESS = 0.9
"""A gap has narrowed when it is down to this share."""


class Patience:
    def __init__(self, most_work: float) -> None:
        self._most_work, self._gaps = most_work, dict[str, float]()
        self.wait = max(_WAIT * most_work, _LEAST_WAIT)
        self.until = min(self.wait, most_work)
        """The work at which the search stops."""

    def renew(self, work: float) -> None:
        self.until = min(work + _AS_LONG_AGAIN * work + self.wait, self._most_work)

    def note(self, name: str, gap: float, work: float) -> None:
        """Renew if the gap of this name has narrowed since it last did."""
        if gap < _PROGRESS * self._gaps.get(name, math.inf) and gap > 0:
            self._gaps[name] = gap
            self.renew(work)
