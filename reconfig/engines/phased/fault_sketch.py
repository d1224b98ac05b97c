"""The least fault currents of any state, from those of one and from the impedance on the way to each bus."""

import numpy as np

from reconfig.engines.phased.tree import Tree
from reconfig.engines.wiring import Wiring
from reconfig.support.arrays import Bools, Floats, Ints

_SOURCE_ANGLE = np.exp(1j * np.arctan(5.0))
"""That of a source's impedance, of which a current gives only the size."""


class FaultSketch:
    def __init__(self, wiring: Wiring, site_of_bus: Ints, vn_kv: Floats, known_ka: Floats) -> None:
        """`known_ka` are the engine's currents, by bus, in the state that the wiring is found in."""
        self._wiring, self._site_of_bus, self._vn_kv = wiring, site_of_bus, vn_kv
        self._source_pu = np.zeros(int(wiring.site.max()) + 2)
        self._source_pu[site_of_bus] = np.nan_to_num(1.5 / (known_ka * vn_kv), posinf=0.0)
        self._correction = np.nan_to_num(known_ka / self._uncorrected_ka(wiring.found), nan=1.0)

    def least_ka(self, closed: Bools) -> Floats:
        """By bus; NaN without supply."""
        return np.asarray(self._correction * self._uncorrected_ka(closed))

    def _uncorrected_ka(self, closed: Bools) -> Floats:
        tree = Tree(self._wiring, self._wiring.supply(closed))
        site, own_pu = self._wiring.site[tree.poles], tree.z_pu.diagonal()
        mutual_pu = (tree.z_pu.sum(axis=1) - own_pu) / np.maximum(np.diff(tree.z_pu.indptr) - 1, 1)
        source_pu = _SOURCE_ANGLE * self._source_pu[site[: tree.roots]]
        to_earth, between = (abs(tree.summed_down(np.append(source_pu, z))) for z in (own_pu, own_pu - mutual_pu))
        with np.errstate(divide="ignore"):
            current_pu = np.where(np.bincount(site)[site] > 1, 3**0.5 / 2 / between, 1 / to_earth)
        least_pu = np.full(len(self._source_pu), np.nan)
        np.fmin.at(least_pu, site, current_pu)
        return np.asarray(least_pu[self._site_of_bus] * 3**0.5 / self._vn_kv)
