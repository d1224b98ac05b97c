import pandas as pd

import reconfig
from tests.grids import public


def test_fault_currents_leave_the_tables_of_a_result_as_given():
    net = public("mv_oberrhein")
    data = {"source_sc_min_mva": 500, "source_sc_max_mva": 900, "source_rx": 0.1, "line_end_temp_degree": 80}
    result = reconfig.reconfigure(net, effort="fast", min_fault_ka=0.5, **data)
    assert result.fault_levels().busbars["greatest_ka_after"].notna().all()
    for solved in (result.net, result.net_before):
        for table in ("bus", "line", "trafo", "trafo3w", "ext_grid", "gen", "sgen", "load"):
            pd.testing.assert_frame_equal(solved[table], net[table], check_dtype=False)
