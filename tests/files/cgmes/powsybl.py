"""Seeded grids that PowSyBl exports as CGMES, and its own load flow of any set."""

import random

import pandas as pd
import pypowsybl as pw


class Grid:
    """Two substations, whose feeders are joined by ties. Each tie is a cable that is open at one end."""

    def __init__(self, seed, *, node_breaker):
        self.rng, self.node_breaker, self.nodes = random.Random(seed), node_breaker, {}
        self.network = pw.network.create_empty()
        self._two_windings("A")
        self._three_windings("B")
        feeders = [self._feeder(f"{station}{number}", f"{station}-mv") for station in "AB" for number in range(2)]
        for number, (first, second) in enumerate([(0, 2), (1, 3), (0, 1)]):
            self._line(f"tie{number}", feeders[first][-1], self.rng.choice(feeders[second][1:]), is_open=True)
        self._plant([place for feeder in feeders for place in feeder])

    def _level(self, name, kv, station=None):
        if station is None:
            self.network.create_substations(id=(station := f"{name}-site"))
        kind = "NODE_BREAKER" if self.node_breaker else "BUS_BREAKER"
        self.network.create_voltage_levels(id=name, substation_id=station, topology_kind=kind, nominal_v=kv)
        if self.node_breaker:
            self.network.create_busbar_sections(id=f"{name}-bar", voltage_level_id=name, node=0)
        else:
            self.network.create_buses(id=f"{name}-bar", voltage_level_id=name)
        self.nodes[name] = 0
        return station

    def _bay(self, level, end="", *, kind="BREAKER", is_open=False):
        """The arguments that connect one end of some equipment."""
        place = {f"voltage_level{end}_id": level}
        if not self.node_breaker:
            return place | {f"bus{end}_id": f"{level}-bar"}
        self.nodes[level] = node = self.nodes[level] + 1
        self.network.create_switches(
            id=f"{level}-switch{node}", voltage_level_id=level, node1=0, node2=node, kind=kind, open=is_open
        )
        return place | {f"node{end}": node}

    def _infeed(self, name):
        station = self._level(f"{name}-hv", 110)
        self._level(f"{name}-mv", 20, station)
        self._generator(f"{name}-infeed", f"{name}-hv", 0, most_mw=500, kv=self.rng.uniform(110, 114), most_mvar=500)
        return station

    def _generator(self, name, level, p_mw, *, most_mw=5, kv=None, most_mvar=5):
        control = {"voltage_regulator_on": bool(kv), "target_v": kv or 20, "target_q": 0.1}
        self.network.create_generators(id=name, min_p=0, max_p=most_mw, target_p=p_mw, **control, **self._bay(level))
        self.network.create_minmax_reactive_limits(id=name, min_q=-most_mvar, max_q=most_mvar)

    def _two_windings(self, name):
        self._infeed(name)
        ends = self._bay(f"{name}-hv", 1) | self._bay(f"{name}-mv", 2)
        self.network.create_2_windings_transformers(
            id=f"{name}-T", rated_u1=110, rated_u2=20.5, rated_s=40, r=0.04, x=1.3, g=2e-5, b=-6e-5, **ends
        )
        uneven = self.rng.random() < 0.5
        steps = [
            {"id": f"{name}-T", "rho": 1 / (1 + 0.015 * step), "r": 0, "x": 2 * step * uneven, "g": 0, "b": 0}
            for step in range(-4, 5)
        ]
        changer = {"id": f"{name}-T", "tap": self.rng.randint(3, 6), "low_tap": 0, "oltc": True, "regulating": False}
        self.network.create_ratio_tap_changers(_frame([changer]), _frame(steps))

    def _three_windings(self, name):
        self._level(f"{name}-lv", 10, self._infeed(name))
        legs = {}
        for end, (side, kv) in enumerate((("hv", 110), ("mv", 20.4), ("lv", 10)), start=1):
            legs |= self._bay(f"{name}-{side}", end, is_open=side == "lv")
            legs |= {f"rated_u{end}": kv, f"rated_s{end}": 40, f"r{end}": 0.6, f"x{end}": self.rng.uniform(10, 20)}
            legs |= {f"g{end}": 0, f"b{end}": 0}
        self.network.create_3_windings_transformers(id=f"{name}-T", rated_u0=110, **legs)
        if not self.node_breaker:
            self.network.update_3_windings_transformers(id=f"{name}-T", connected3=False)

    def _feeder(self, name, head):
        places = [f"{name}-{number}" for number in range(5 if name == "A0" else self.rng.randint(2, 4))]
        for before, place in zip([head, *places], places, strict=False):
            self._level(place, 20)
            self._line(f"{place}-line", before, place)
            p_mw = self.rng.uniform(0.2, 1) + (name == "A0")  # One feeder is worth relieving.
            self.network.create_loads(
                id=f"{place}-load", p0=p_mw, q0=p_mw * self.rng.uniform(0, 0.5), **self._bay(place)
            )
        return places

    def _line(self, name, first, second, *, is_open=False):
        km, kind = self.rng.uniform(1, 6), "LOAD_BREAK_SWITCH"
        ends = self._bay(first, 1, kind=kind) | self._bay(second, 2, kind=kind, is_open=is_open)
        self.network.create_lines(id=name, r=0.2 * km, x=0.12 * km, b1=4e-5 * km, b2=4e-5 * km, g1=0, g2=0, **ends)
        if is_open and not self.node_breaker:
            self.network.update_lines(id=name, connected2=False)

    def _plant(self, places):
        steady, regulating, linear, stepped = self.rng.sample(places, 4)
        self._generator("steady", steady, self.rng.uniform(0.2, 1.5))
        kv, most_mvar = self.rng.choice([(20.3, 50), (23, 0.6)])  # Never at its limit, or always.
        self._generator("regulating", regulating, 0.5, kv=kv, most_mvar=most_mvar)
        shunt = {"id": "linear", "model_type": "LINEAR", "section_count": 2} | self._bay(linear)
        model = {"id": "linear", "g_per_section": 0, "b_per_section": 5e-4, "max_section_count": 3}
        self.network.create_shunt_compensators(_frame([shunt]), linear_model_df=_frame([model]))
        shunt = {"id": "stepped", "model_type": "NON_LINEAR", "section_count": 2} | self._bay(stepped)
        sections = [{"id": "stepped", "g": 0, "b": b} for b in (2e-4, 9e-4, 1e-3)]
        self.network.create_shunt_compensators(_frame([shunt]), non_linear_model_df=_frame(sections))

    def save(self, path, version):
        self.network.save(
            str(path), "CGMES", {"iidm.export.cgmes.cim-version": {"2.4.15": "16", "3.0": "100"}[version]}
        )
        return path


def _frame(rows):
    return pd.DataFrame(rows).set_index("id")


def solved(path, *sources):
    """The set after a load flow in which the generators with those mRIDs are the slacks."""
    network = pw.network.load(str(path))
    buses = network.get_generators()["bus_id"][list(sources)]
    chosen = {"slackBusSelectionMode": "NAME", "slackBusesIds": ",".join(buses), "newtonRaphsonConvEpsPerEq": "1e-9"}
    settings = pw.loadflow.Parameters(
        distributed_slack=False,
        read_slack_bus=False,
        twt_split_shunt_admittance=True,
        component_mode=pw.loadflow.ComponentMode.ALL_CONNECTED,
        provider_parameters=chosen,
    )
    assert pw.loadflow.run_ac(network, settings)[0].status.name == "CONVERGED"
    return network


def loss_kw(network):
    tables = network.get_lines(), network.get_2_windings_transformers(), network.get_3_windings_transformers()
    return 1e3 * sum(table.filter(regex=r"^p\d$").sum().sum() for table in tables)
