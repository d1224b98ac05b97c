"""What one writes without reconfig: move each open point to a neighbouring line while pandapower's loss falls."""

import copy

import pandapower as pp
import pandapower.networks as pn


def move_open_points(net):
    """The loss in kW at which this ends on a radial grid with line switches, and the load flows that it takes."""
    net, load_flows = copy.deepcopy(net), 0

    def loss_kw():
        nonlocal load_flows
        load_flows += 1
        pp.runpp(net, numba=False)
        supplied = net.res_bus.vm_pu.notna().all()
        return 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()) if supplied else float("inf")

    def neighbours(switch):
        line = net.switch.element[switch]
        near = net.switch[(net.switch.et == "l") & net.switch.closed]
        return near.index[near.bus.isin(net.line.loc[line, ["from_bus", "to_bus"]])]

    best_kw, moved = loss_kw(), True
    while moved:
        moved = False
        for opened in net.switch.index[~net.switch.closed & (net.switch.et == "l")]:
            for other in neighbours(opened):
                net.switch.loc[[opened, other], "closed"] = [True, False]
                if (trial_kw := loss_kw()) < best_kw:
                    best_kw, moved = trial_kw, True
                    break
                net.switch.loc[[opened, other], "closed"] = [False, True]
    return best_kw, load_flows


if __name__ == "__main__":
    print("{:.3f} kW after {} load flows".format(*move_open_points(pn.mv_oberrhein())))
