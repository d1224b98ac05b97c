import io
import logging

import pytest
from rich.console import Console

import reconfig
from reconfig.cli.session import Session, _logging_to
from tests.grids import public


class Bars(Session):
    """Keeps what the display holds after each record."""

    def __init__(self):
        super().__init__(Console(file=io.StringIO()), [])
        self.seen = []

    def emit(self, record):
        super().emit(record)
        self.seen.append([(bar.description, bar.percentage if bar.total else None) for bar in self.display.tasks])


@pytest.mark.parametrize(
    ("options", "step"), [({"prove": True}, "Proving: no"), ({"max_operations": 6}, "Searching plans")]
)
def test_the_stages_and_each_long_step_have_a_bar_with_an_end(options, step):
    with _logging_to(bars := Bars()):
        reconfig.reconfigure(public("case33bw"), effort="fast", **options)
    stages, steps = zip(*bars.seen, strict=True)
    assert list(dict.fromkeys(text for text, _ in stages if text)) == [f"Stage {k} of 6" for k in range(2, 7)]
    assert (percents := [percent for _, percent in stages]) == sorted(percents)
    for begins in ("Refining", step):
        percents = [percent for text, percent in steps if text.startswith(begins)]
        assert percents
        assert all(0 <= percent <= 100 for percent in percents)


def test_a_study_replaces_the_bars_of_its_cases():
    with _logging_to(bars := Bars()):
        bars.count(1, 4)
        logging.getLogger("reconfig").info("Refining", extra={"progress": (9, 10), "stage": 3})
    assert [(bar.description, bar.percentage) for bar in bars.display.tasks if bar.visible] == [("1 of 4 cases", 25)]
