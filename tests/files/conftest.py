import copy
import warnings

import pandapower as pp
import pytest


@pytest.fixture(scope="session")
def _small():
    net = pp.create_empty_network(name="pv_module trial")
    pp.create_buses(net, 4, 20.0, index=[10, 3, 7, 20], name=["007", "=1+1", "Müller", "{=A1}"])
    pp.create_ext_grid(net, 10)
    pp.create_lines(net, [10, 3, 7, 10], [3, 7, 20, 20], 2.0, "NA2XS2Y 1x95 RM/25 12/20 kV", index=[5, 2, 9, 1])
    pp.create_switches(net, [3, 20], [2, 1], "l", closed=[True, False], index=[8, 4], name=["NA", "1e3"])
    pp.create_loads(net, [3, 7, 20], [1.0, 0.5, 2.0], 0.1, index=[4, 0, 2], name=["Bakery", "Café Süd", "007"])
    pp.create_sgen(net, 7, 0.2, name="Roof")
    return net


@pytest.fixture
def net(_small):
    return copy.deepcopy(_small)


@pytest.fixture(scope="session")
def grid_json(_small):
    """The text of the small grid, as pandapower saves it."""
    net = copy.deepcopy(_small)
    net.name = "trial"
    return pp.to_json(net)


@pytest.fixture(scope="session")
def loss_kw():
    def solve(net):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pp.runpp(net, numba=False)
        return 1e3 * sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "impedance"))

    return solve


@pytest.fixture
def save(tmp_path):
    def write(content, name="grid.json"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
