"""One grid gets one switching order, whichever engine solves it."""

import pandapower as pp
import pytest

import reconfig

pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")

LINES = {"long": (0, 2, 6.0), "sw": (2, 3, 0.1), "short": (1, 4, 1.0), "tie": (4, 3, 0.1)}
LOADS_KW = {2: 600, 3: 900, 4: 100}
SOURCE = {"s_sc_max_mva": 5000, "rx_max": 0.1, "x0x_max": 1, "r0x0_max": 0.1}


def network(angle_degree):
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 12.47)
    pp.create_ext_grid(net, 0, **SOURCE)
    pp.create_ext_grid(net, 1, va_degree=angle_degree, **SOURCE)
    zero = {"r0_ohm_per_km": 0.9, "x0_ohm_per_km": 1.2, "c0_nf_per_km": 0}
    for name, (first, second, km) in LINES.items():
        line = pp.create_line_from_parameters(net, first, second, km, 0.4, 0.4, 0, 0.4, **zero)
        if name in ("sw", "tie"):
            pp.create_switch(net, first, line, "l", closed=name == "sw", name=name)
    pp.create_loads(net, list(LOADS_KW), [kw / 1e3 for kw in LOADS_KW.values()])
    return net


def model(angle_degree, folder, more=""):
    text = ["new circuit.c basekv=12.47 bus1=b0 mvasc3=5000 mvasc1=5000"]
    text += [f"new vsource.other basekv=12.47 bus1=b1 angle={angle_degree} mvasc3=5000 mvasc1=5000"]
    for name, (first, second, km) in LINES.items():
        ends = f"bus1=b{first} bus2=b{second} switch={'y' if name in ('sw', 'tie') else 'n'}"
        text += [f"new line.{name} {ends} r1=.4 x1=.4 r0=.9 x0=1.2 c1=0 c0=0 length={km}"]
    text += [f"new load.l{bus} bus1=b{bus} kv=12.47 kw={kw} pf=1" for bus, kw in LOADS_KW.items()]
    (path := folder / "master.dss").write_text("\n".join([*text, "open line.tie term=1", more]))
    return reconfig.read_grid(path)


def steps(grid, **options):
    order = reconfig.reconfigure(grid, **options).switching_order()
    return list(zip(order["name"], order["transition"], order["interrupted_mw"].round(6), strict=True))


@pytest.mark.parametrize(
    ("angle_degree", "expected"),
    [
        (7, [("tie", "close-then-open", 0.0), ("sw", "close-then-open", 0.0)]),
        (12, [("sw", "open-then-close", 0.9), ("tie", "open-then-close", 0.0)]),
    ],
)
def test_a_tie_is_closed_live_up_to_the_same_angle(angle_degree, expected, tmp_path):
    """The load adds about 1.3 degrees to the angle between the sources."""
    assert steps(network(angle_degree)) == expected
    assert steps(network(angle_degree), three_phase=True) == expected
    assert steps(model(angle_degree, tmp_path)) == expected


def test_a_parallel_that_would_blow_a_fuse_is_not_made(tmp_path):
    """Seven degrees drive some 220 A round the loop. The lines carry 70 A before, and 46 A after."""
    fuse = "new fuse.f monitoredobj=line.short ratedcurrent=50"
    assert [step[:2] for step in steps(model(7, tmp_path, fuse))] == [
        ("sw", "open-then-close"),
        ("tie", "open-then-close"),
    ]


@pytest.mark.parametrize("three_phase", [False, True])
def test_a_result_holds_data_and_no_functions(three_phase):
    """A pandapower network can be called."""
    result = reconfig.reconfigure(network(0), three_phase=three_phase)
    assert [name for name, value in vars(result).items() if callable(value)] == ["net", "net_before"]
    assert result.saving_curve()["operations"].tolist() == [0, 2]
