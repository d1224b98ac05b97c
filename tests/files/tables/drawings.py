"""Small grids as text, and what pandapower makes of the same ones."""

import warnings

import pandapower as pp

import reconfig

CABLE = "0.3,0.12"
"""r_ohm_per_km and x_ohm_per_km."""


def saved(folder, **tables):
    """A CSV file for each keyword. A bar ends a row."""
    folder.mkdir(exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return folder


def routes(more="", **by_name):
    """A table of lines. A route is like "0 0, 100 0", and the cells under `more` follow it after a semicolon."""
    rows = [f"name,r_ohm_per_km,x_ohm_per_km,wkt,{more}".rstrip(",")]
    for name, text in by_name.items():
        route, *cells = text.split(";")
        shape = f"MULTILINESTRING ({route})" if "(" in route else f"LINESTRING ({route})"
        rows.append(",".join([name, CABLE, f'"{shape}"', *cells]))
    return "|".join(rows)


def read(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reconfig.ReconfigWarning)
        return reconfig.read_grid(source, **options)


def notes(net):
    return " ".join(net.reading_notes)


def solved_kw(net):
    """The loss and the supplied load."""
    pp.runpp(net, numba=False)
    return 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), 1e3 * net.res_load.p_mw.sum()


def by_hand(lines, loads, kv=20.0):
    """Lines are (bus, bus, metres) of `CABLE`, and loads {bus: kW}. The source is at bus 0."""
    net = pp.create_empty_network()
    first, second, metres = zip(*lines, strict=True)
    pp.create_buses(net, max(first + second) + 1, kv)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, first, second, [m / 1e3 for m in metres], 0.3, 0.12, 0, 1)
    pp.create_loads(net, list(loads), [kw / 1e3 for kw in loads.values()])
    return net
