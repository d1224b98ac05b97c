"""Judge a switching of your own: close one tie, and open the line that it relieves."""

import pandapower.networks as pn

import reconfig

result = reconfig.evaluate(pn.case33bw(), close={"line": [34]}, open={"line": [7]})
print(result)
print(*result.to_dict()["decision"]["worse"], sep="\n")
print(result.switching_order()[["step", "index", "action", "min_vm_pu"]])
