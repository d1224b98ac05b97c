"""Which of five planned ties to build on a budget."""

import pandapower.networks as pn

import reconfig

net = pn.case33bw()
net.line.loc[32:, "cost"] = [80, 80, 60, 30, 40]
found = reconfig.choose_ties(net, budget=120, effort="fast")
print(found)
print(found.lines)
print(found.curve[["loss_kw", "gain_kw", "cost", "lines"]])
