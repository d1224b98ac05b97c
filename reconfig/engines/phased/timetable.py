"""The steps of a run with profiles, and the few of them that stand for all in a search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from reconfig.engines.states import Focus
from reconfig.engines.wiring import Wiring
from reconfig.grid.flow.series import Series
from reconfig.grid.model import components
from reconfig.support.arrays import Complexes, Floats, Ints

_MOST_OF_A_DAY, _MOST_OF_A_YEAR, _STEPS_OF_A_DAY = 4, 8, 100
"""The steps that stand for profiles of up to the last number of distinct steps, and for longer ones."""
_PATTERNS, _CLOSE_ENOUGH = 6, 2e-3
"""The main patterns of the demand whose moments those steps match, and the share by which they may miss them."""
_HELD = 10.0
"""How much more it counts that the weights add up to one."""


@dataclass(frozen=True)
class Timetable:
    hours: Floats
    demand: Series
    """By pole, at rated voltage. It only chooses steps, so it need not know what controls or inverters do."""
    source_pu: Floats
    """By step: the share by which the sources' voltage is raised."""
    in_order: bool = False
    """Whether steps differ by more than the above shows, as with storage or a time switch. Then all are solved."""

    def demand_pu(self, steps: Ints) -> Complexes:
        """By pole and step."""
        return self.demand.at(steps).demand_pu

    @cached_property
    def total_mw(self) -> Floats:
        """By step: the load, less the generation."""
        demand = self.demand
        return np.asarray(demand.base_pu.real.sum() + demand.values @ demand.effect.sum(axis=0).real)

    @cached_property
    def first_alike(self) -> Ints:
        """By step: the first with the same values. A year may be one day, repeated."""
        values = self.demand.values
        mix = np.random.default_rng(0).uniform(1, 2, values.shape[1])
        mixed = np.einsum("ij,j->i", values, mix) + self.source_pu  # Unlike BLAS, it adds equal rows alike.
        _, first, number = np.unique(mixed, return_index=True, return_inverse=True)
        return np.asarray(first[number])

    @cached_property
    def distinct(self) -> Ints:
        return np.unique(self.first_alike)

    @cached_property
    def weight(self) -> Floats:
        """By distinct step: its share of the hours."""
        return np.asarray(np.bincount(self.first_alike, self.hours)[self.distinct] / self.hours.sum())

    def whole(self) -> Focus:
        return Focus(tuple(range(len(self.hours))), tuple((self.hours / self.hours.sum()).tolist()), whole=True)

    def condensed(self, wiring: Wiring) -> Focus:
        """Real steps, with weights that give the demand of the sections the moments that it has in all steps.

        The loss of any state is nearly quadratic in that demand, so these moments settle its mean. Steps are added one
        by one, each time the one that best explains what is still missing.
        """
        if len(self.hours) <= _MOST_OF_A_DAY:
            return self.whole()
        moments = self._moments(wiring)
        wanted, chosen, weights = self.weight @ moments, list[int](), np.zeros(0)
        missing, size = wanted, np.linalg.norm(moments, axis=1)
        most = _MOST_OF_A_DAY if len(self.distinct) <= _STEPS_OF_A_DAY else _MOST_OF_A_YEAR
        for _ in range(4 * most):
            chosen.append(int((moments @ missing / size).argmax()))
            weights = nnls(moments[chosen].T, wanted)[0]
            missing = wanted - weights @ moments[chosen]
            chosen, weights = np.array(chosen)[weights > 0].tolist(), weights[weights > 0]
            if len(chosen) == most or np.linalg.norm(missing) < _CLOSE_ENOUGH:
                break
        order = np.argsort(chosen)
        return Focus(tuple(self.distinct[chosen][order].tolist()), tuple((weights[order] / weights.sum()).tolist()))

    def _moments(self, wiring: Wiring) -> Floats:
        """By distinct step: a constant, the products of the main patterns, and other powers of the first."""
        fixed, poles = (wiring.found & ~wiring.operable)[wiring.branch], np.arange(len(wiring.site))
        section = components(len(poles), wiring.first[fixed], wiring.second[fixed])
        gather = csr_array((np.ones(len(poles)), (section, poles)))
        effect, base_pu = gather @ self.demand.effect, gather @ self.demand.base_pu
        mix = np.random.default_rng(0).standard_normal((2, len(base_pu), 8 * _PATTERNS))
        turn = effect.real.T @ mix[0] + effect.imag.T @ mix[1]
        seen = self.demand.values[self.distinct] @ turn + base_pu.real @ mix[0] + base_pu.imag @ mix[1]
        variance, directions = np.linalg.eigh((seen.T * self.weight) @ seen)
        patterns = seen @ directions[:, : -_PATTERNS - 1 : -1] / np.sqrt(max(variance[-1], np.finfo(float).tiny))
        (rows, columns), main = np.triu_indices(_PATTERNS), patterns[:, 0]
        products = patterns[:, rows] * patterns[:, columns] * np.where(rows == columns, 1, 2)
        return np.column_stack([np.full(len(main), _HELD), products, main / 4, main**3 / 4])
