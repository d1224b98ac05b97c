"""What is read from a solved model: voltages, currents and powers, in the order of the wiring and of the gauges."""

import numpy as np

from reconfig.engines.gauges import LOADING, UNBALANCE, VOLTAGE, Gauges, gauges_for, unbalance_percent
from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.outline import Outline
from reconfig.engines.opendss.solver import Reading
from reconfig.engines.phased.sketch import Places
from reconfig.options import Options
from reconfig.support.arrays import Bools, Complexes, Floats, Ints


class Meters:
    """A voltage is that across one phase of a load, over the load's own rating: a bus's base is only a guess."""

    def __init__(self, network: Network, outline: Outline, options: Options) -> None:
        self._network, survey, earth = network, network.survey, len(network.poles)
        across, rated_kv, loads, phases = list[tuple[int, int]](), list[float](), list[int](), list[str]()
        for number, load in enumerate(survey.loads):
            bus, nodes = load.terminals[0]
            for phase in range(load.phases):
                pair = nodes[phase], nodes[(phase + 1) % len(nodes) if load.delta else load.phases]
                across.append((network.poles.get((bus, pair[0]), earth), network.poles.get((bus, pair[1]), earth)))
                rated_kv.append(load.kv if load.delta or load.phases == 1 else load.kv / 3**0.5)
                phases.append("-".join(str(node) for node in pair if node))
                loads.append(number)
        self._pairs, self._rated_v = np.array(across, np.int64).reshape(-1, 2), 1e3 * np.array(rated_kv)
        self.load_mw = np.array([max(survey.loads[load].p_mw, 0.0) / survey.loads[load].phases for load in loads])
        """By voltage gauge, as is the next."""
        self.load_bus = np.array([network.buses[survey.loads[load].terminals[0][0]] for load in loads], np.int64)
        full = [bus for bus in network.buses if all((bus, node) in network.poles for node in (1, 2, 3))]
        self._triples = np.array([[network.poles[bus, node] for node in (1, 2, 3)] for bus in full], int).reshape(-1, 3)
        self._base_v = 1e3 * network.base_kv[network.wiring.site]

        def limit(given: float | None, default: float) -> float:
            return default if given is None else given

        band = {"low": limit(options.vmin, -np.inf), "high": limit(options.vmax, np.inf)}
        most_loading = np.inf if options.ignore_limits else limit(options.max_loading, 100.0)
        most_unbalance = limit(options.max_unbalance, np.inf)
        names = [branch.name for branch in survey.branches]
        self.gauges = Gauges.of(
            [
                gauges_for("load", loads, [survey.loads[load].name for load in loads], VOLTAGE, phase=phases, **band),
                gauges_for(outline.table, outline.index, names, LOADING, high=most_loading),
                gauges_for("bus", [network.buses[bus] for bus in full], full, UNBALANCE, high=most_unbalance),
            ]
        )
        width, count = survey.conductors, survey.terminals
        self._numbering: tuple[tuple[str, ...], Ints] = (), np.zeros(0, np.int64)
        self._row = np.array([branch.row for branch in survey.branches], dtype=np.int64)
        self._start, self._width = np.append(0, np.cumsum(width * count)), width[self._row]
        self._rated = np.array([branch.rating_a > 0 for branch in survey.branches], dtype=bool)

    @property
    def places(self) -> Places:
        gauges, survey = self.gauges, self._network.survey
        poles, (branch, phase) = np.full((len(gauges.table), 3), -1), np.full((2, len(gauges.table)), -1)
        poles[gauges.is_voltage, :2], poles[gauges.measures(UNBALANCE)] = self._pairs, self._triples
        branch[gauges.is_loading] = np.arange(len(survey.branches))
        return Places(poles, branch, phase, np.array([unit.key in survey.regulated for unit in survey.branches]))

    def poles_of(self, nodes: tuple[str, ...]) -> Ints:
        """By node of the engine: its pole, or -1."""
        if (numbering := self._numbering)[0] is not nodes and numbering[0] != nodes:
            parts = (name.casefold().rpartition(".") for name in nodes)
            poles = [self._network.poles.get((bus, int(node)), -1) for bus, _, node in parts]
            self._numbering = numbering = nodes, np.array(poles, dtype=np.int64)
        return numbering[1]

    def voltages_pu(self, reading: Reading, fed: Bools) -> Complexes:
        """By pole; NaN without supply. A neutral has its own voltage."""
        volts = np.zeros(len(fed) + 1, dtype=complex)
        volts[self.poles_of(reading.nodes)] = reading.volts
        return np.where(fed | ~self._network.energisable, volts[:-1] / self._base_v, np.nan)

    def values(self, reading: Reading, voltage_pu: Complexes, fed: Bools) -> Floats:
        """By gauge."""
        volts = np.append(voltage_pu * self._base_v, 0)
        across_pu = abs(volts[self._pairs[:, 0]] - volts[self._pairs[:, 1]]) / self._rated_v
        across_pu[~np.append(fed, False)[self._pairs].any(axis=1)] = np.nan
        loading = np.where(self._rated, reading.loading_percent[self._row], np.nan)
        unbalance = np.where(fed[self._triples].all(axis=1), unbalance_percent(voltage_pu[self._triples]), np.nan)
        return np.concatenate([across_pu, loading, unbalance])

    def currents_pu(self, reading: Reading) -> Complexes:
        network, wiring = self._network, self._network.wiring
        at = self._start[self._row][wiring.branch] + network.terminal * self._width[wiring.branch] + network.conductor
        leaving_a = -np.asarray(reading.amperes)[at] * (network.terminal > 0)
        return np.asarray(np.nan_to_num(leaving_a * self._base_v[wiring.second] / 1e6))

    def powers_kw(self, reading: Reading) -> tuple[Floats, Floats]:
        """By branch: what enters at the first terminal, and what is lost."""
        total = np.append(0, np.cumsum(np.nan_to_num(np.asarray(reading.powers_kw))))
        start = self._start[self._row]
        return total[start + self._width] - total[start], total[self._start[self._row + 1]] - total[start]

    def by_bus(self, values: Floats, voltage_pu: Complexes, fed: Bools) -> Floats:
        """The lowest voltage: among the bus's loads or, where it has none, among its phases."""
        of_loads, of_phases = np.full((2, len(self._network.buses)), np.nan)
        np.fmin.at(of_loads, self.load_bus, values[: len(self.load_bus)])
        np.fmin.at(of_phases, self._network.wiring.site[fed], abs(voltage_pu[fed]))
        return np.where(np.isnan(of_loads), of_phases, of_loads)
