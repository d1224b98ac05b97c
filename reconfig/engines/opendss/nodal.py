"""The admittances that OpenDSS gives, as the marginal losses need them."""

import numpy as np
from scipy.sparse import csc_array, csr_array

from reconfig.engines.opendss.studies import Admittances
from reconfig.engines.phased.marginal import Nodal
from reconfig.support.arrays import Ints


def nodal_of(found: Admittances, site: Ints) -> Nodal:
    """`site` is by node, as in `Nodal`. What the loads draw is what the network does not pass on."""
    shape, sources = (len(site), len(site)), csr_array((len(site), len(site)), dtype=complex)
    for nodes, y in found.sources:
        rows, columns = np.nonzero((nodes >= 0) & (nodes >= 0)[:, None])
        sources += csr_array((y[rows, columns], (nodes[rows], nodes[columns])), shape)
    network, free = csr_array(csc_array(found.matrix, shape) - sources), sources.diagonal() == 0
    drawn, raised = (-(network @ volts) * free for volts in (found.volts, found.raised_volts))
    rise = abs(found.raised_volts) - abs(found.volts)
    slope = (found.raised_volts * raised.conj() - found.volts * drawn.conj()) / np.where(rise == 0, np.inf, rise)
    return Nodal(network, sources, found.volts, drawn, slope, np.where(found.volts == 0, -1, site))
