"""Damaged tables, from fixed seeds: each gives a network that is valid, or an InputError that names the folder."""

import random

import pytest

from reconfig import InputError
from reconfig.adapter.validation.validate import find_faults
from reconfig.options import Options
from tests.files.tables.drawings import read, routes, saved
from tests.files.test_fuzz import damaged_text
from tests.slow import slow_after

TABLES = {
    "buses": "name,vn_kv,x,y,p_kw|A,20,0,0,|B,20,900,0,40|C,20,0,0.5,|D,20,900,400,1",
    "lines": routes(
        "from,to,vn_kv,closed,parallel,open_parts",
        a="0 0, 900 0;A;B;20;1;1;",
        b="(900 0, 900 200), (900 200.5, 900 400);;;20;1;2;",
        c="400 0, 400 60;;;0.4;1;1;",
        d="900 400, 0 400, 0 0.5;D;;20;0;1;2",
    ),
    "sources": "x,y,vm_pu|0,0,1.01",
    "loads": "name,x,y,p_kw,pf|7,400,60,20,0.9|8,500,400,300,1",
    "generators": "bus,p_kw|B,100",
    "switches": "name,x,y,line,bus,to_bus,closed|S,900,100,,,,1|T,,,a,A,,1|U,,,,A,C,0",
    "transformers": "x,y,std_type,tap_pos|400,0,0.4 MVA 20/0.4 kV,1",
}


def damaged(rng):
    tables = {name: text.replace("|", "\n") for name, text in TABLES.items() if rng.random() < 0.93}
    for name in rng.sample(sorted(tables), 2):
        rows = tables[name].split("\n")
        if rng.random() < 0.3:
            rows[rng.randrange(1, len(rows)) :] = rng.sample(rows[1:], rng.randrange(len(rows)))
        tables[name] = damaged_text("\n".join(rows), rng) if rng.random() < 0.6 else "\n".join(rows)
    return tables


@pytest.mark.parametrize("seed", slow_after(1, range(5)))
def test_damaged_tables(tmp_path, seed):
    rng, refused = random.Random(seed), 0
    for count in range(20):
        folder = saved(tmp_path / str(count), **damaged(rng) if count else TABLES)
        try:
            assert find_faults(read(folder, crs="metres"), Options(join_zero_length=True)) == []
        except InputError as error:
            assert count and str(error).startswith(str(folder)) and ": 0 faults" not in str(error)
            refused += 1
    assert refused
