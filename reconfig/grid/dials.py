"""What a plan may set besides the switches, in arrays. A dial is a shunt, or taps that move as one."""

from dataclasses import dataclass

import numpy as np

from reconfig.grid.model import sum_by
from reconfig.grid.regulation import Regulation
from reconfig.support.arrays import Complexes, Floats, Ints


@dataclass(frozen=True)
class Dials:
    """A setting gives each dial one of its choices, which are numbered in the order of their positions."""

    found: Ints
    """The setting as found."""
    choices: Ints
    """By dial: how many it has."""
    positions: Floats
    """By dial and choice: the tap position, or the shunt's step."""
    regulation: Regulation
    """With the changers of the dials, besides those that controllers move."""
    dial_of_changer: Ints
    """-1 for those."""
    dial_of_shunt: Ints
    node_of_shunt: Ints
    shunt_pu: Complexes
    """By shunt and choice: the admittance beyond that as found."""
    ceiling_pu: Floats
    """By node: the voltage above which no setting may take it."""

    def taps(self, setting: Ints) -> Floats:
        """By changer: where it starts."""
        dial = self.dial_of_changer
        return np.where(dial < 0, self.regulation.changers["start"], self.positions[dial, setting[dial]])

    def more_shunt_pu(self, setting: Ints) -> Complexes:
        """By node."""
        chosen = self.shunt_pu[np.arange(len(self.shunt_pu)), setting[self.dial_of_shunt]]
        return sum_by(self.node_of_shunt, chosen, len(self.ceiling_pu))
