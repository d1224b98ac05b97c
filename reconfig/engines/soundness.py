"""Whether a solved state is one that a crew could leave behind. This holds on every engine, whatever the limits.

Wiring alone cannot tell: a load can be connected and have no voltage, and killing a load always saves loss.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from reconfig.support.arrays import Bools, Floats, Modes

_HEALTHY_PU, LOWEST_PU, HIGHEST_PU = 0.85, 0.7, 1.2
"""A load above the first, as found, has lost its supply below the second or above the third."""
_OF_A_POOR_VOLTAGE = 0.5
"""A load that is not healthy as found has lost its supply below this share of what it had, or else of its rating."""
_DEAD_PU = 0.1
"""A load below this has no supply, however it is wired."""
NO_ROTATION = 2
CUTS_OFF = "cut a load off"


def _none() -> Modes:
    return np.zeros(0, np.int8)


@dataclass(frozen=True)
class Service:
    """What the customers get in one state. An entry of the last three is 0 where there is no supply."""

    vm_pu: Floats
    """Across each phase of each load, over its rating; NaN where it is cut off."""
    rotation: Modes = field(default_factory=_none)
    """By three-phase load or machine: 1, -1, or `NO_ROTATION`, as with two of its terminals on one phase."""
    neutral: Modes = field(default_factory=_none)
    """By load on a neutral wire: 1 if that leads back to a source or transformer, and -1 if not."""
    fault: Modes = field(default_factory=_none)
    """By fault that the model holds: 1 if it is fed."""

    @property
    def dead(self) -> Bools:
        """By entry of `vm_pu`: connected, but without voltage."""
        return self.vm_pu < _DEAD_PU

    def or_worse(self, other: "Service") -> "Service":
        """With the voltages of the same state at another time, where those lie further from the rating."""
        return replace(self, vm_pu=np.where(abs(other.vm_pu - 1) > abs(self.vm_pu - 1), other.vm_pu, self.vm_pu))


def voltage_band(found_pu: Floats) -> tuple[Floats, Floats]:
    """The voltages between which each load keeps its supply, from those as found. NaN stands for no supply."""
    had_pu = np.where(found_pu >= _DEAD_PU, found_pu, 1.0)
    low = np.where(found_pu > _HEALTHY_PU, LOWEST_PU, _OF_A_POOR_VOLTAGE * had_pu)
    return low, np.where(had_pu > HIGHEST_PU, HIGHEST_PU * had_pu, HIGHEST_PU)


def lost_voltage(found: Service | None, service: Service) -> Bools:
    """By entry of `vm_pu`: connected, but at a voltage that is no supply. `found` is None without a load flow."""
    if found is None:
        return service.dead
    low, high = voltage_band(found.vm_pu)
    return np.asarray(((service.vm_pu < low) | (service.vm_pu > high)) & ~(found.dead & service.dead))


def flaws_of(found: Service | None, service: Service, *, may_shed: bool) -> dict[str, Bools]:
    """Where each rule is broken, by the words that follow "the state would"."""
    flaws = {"take the voltage from a load": lost_voltage(found, service)}
    if found is None:  # Then no fault and no missing neutral is known to be old.
        found = Service(service.vm_pu, service.rotation, np.zeros_like(service.neutral), np.zeros_like(service.fault))
    turned = (abs(found.rotation) == 1) & (service.rotation != 0) & (service.rotation != found.rotation)
    return flaws | {
        CUTS_OFF: (found.vm_pu >= _DEAD_PU) & np.isnan(service.vm_pu) & (not may_shed),
        "reverse the rotation at a three-phase load, or lose it": turned,
        "cut a neutral that is in use": (found.neutral >= 0) & (service.neutral < 0),
        "close onto a fault": service.fault > found.fault,
    }
