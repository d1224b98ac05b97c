"""Results that several test modules share. No test changes them."""

import copy

import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest

import reconfig

AWKWARD_NAMES = [
    "</script><script>window.ran = 1</script>",
    "<img src=x onerror=window.ran=1>",
    "[red]a[/blue] :smile:",
    "=1+1",
    "{=1+1}",
    "@A1",
    "-Süd",
    "+49 $\\frac$ {{ 7 * 7 }}",
]


@pytest.fixture(scope="session")
def oberrhein():
    return reconfig.reconfigure(networks.mv_oberrhein(), effort="fast")


@pytest.fixture(scope="session")
def town():
    """Planar coordinates in metres, and transmission lines."""
    return reconfig.reconfigure(reconfig.generate(consumers=60, seed=0), effort="fast", max_operations=4)


@pytest.fixture(scope="session")
def _baran_wu():
    return networks.case33bw()


@pytest.fixture
def baran_wu(_baran_wu):
    return copy.deepcopy(_baran_wu)


@pytest.fixture(scope="session")
def awkward(_baran_wu):
    """Every name means something in HTML, terminal markup, a spreadsheet or a formula typesetter."""
    net = copy.deepcopy(_baran_wu)
    net.name = AWKWARD_NAMES[0]
    net.bus["name"] = [AWKWARD_NAMES[1], *(AWKWARD_NAMES * 4)]
    net.line["name"] = "unchanged"
    # The lines that differ between the case as published and its known optimum.
    net.line.loc[[6, 8, 13, 31, 32, 33, 34, 35], "name"] = AWKWARD_NAMES
    result = reconfig.reconfigure(net)
    assert sorted(result.switching["name"]) == sorted(AWKWARD_NAMES)
    return result


def _ring(load_mw):
    """Four buses with odd labels and no coordinates. As found, bus 7 is fed the long way round."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 10.0, index=[40, 3, 900, 7])
    pp.create_ext_grid(net, 40)
    pp.create_lines_from_parameters(
        net, [40, 3, 900, 7], [3, 900, 7, 40], [3, 3, 3, 1], 0.5, 0.4, 0, 1.0, index=[9, 2, 5, 1]
    )
    net.line.loc[1, "in_service"] = False
    pp.create_loads(net, [3, 900, 7], [0.1, 0.1, load_mw])
    return net


@pytest.fixture(scope="session")
def cases():
    """The outcomes that are no plain saving, by name."""
    meshed, alone = _ring(1.0), pp.create_empty_network()
    meshed.line["in_service"] = True
    pp.create_buses(alone, 2, 10.0)
    pp.create_ext_grid(alone, 0)
    pp.create_line_from_parameters(alone, 0, 1, 1, 0.5, 0.4, 0, float("nan"))
    pp.create_load(alone, 1, 1.0)
    with pytest.warns(reconfig.ReconfigWarning, match="the rating is unknown"):
        unrated = reconfig.reconfigure(alone)
    profiles = {("load", "p_mw"): pd.DataFrame({2: [1.0, 0.5]})}
    return {
        "meshed": reconfig.reconfigure(meshed),
        "diverged": reconfig.reconfigure(_ring(8.0)),
        "cut off": reconfig.reconfigure(_ring(1.0), outage={"line": [5, 1]}),
        "broken": reconfig.reconfigure(_ring(1.0), vmin=0.9999),
        "profiles": reconfig.reconfigure(_ring(1.0), profiles=profiles, hours=[1000, 3000], price_per_mwh=80),
        "one line": unrated,
    }


@pytest.fixture(params=["meshed", "diverged", "cut off", "broken", "profiles", "one line"])
def case(request, cases):
    return cases[request.param]
