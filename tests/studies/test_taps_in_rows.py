"""A study's row is all that its reader has of a plan."""

import reconfig
from tests.regulated import two_feeders


def test_a_row_lists_the_taps_that_its_figures_need():
    options = {"outages": {"line": [3]}, "vmin": 0.95, "vmax": 1.1, "workers": 1}
    row = reconfig.contingency(two_feeders(km=4.0), adjust=["taps"], **options).iloc[0]
    assert row.switching.startswith("open line 3; close line 4; set trafo 0 to -")
