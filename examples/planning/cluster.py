"""Run a contingency study on Dask. For a real cluster, pass its scheduler's address in place of the local one."""

import pandapower.networks as pn
from distributed import LocalCluster

import reconfig

if __name__ == "__main__":
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        table = reconfig.contingency(
            pn.case33bw(),
            outages={"line": [4, 12, 20]},
            scheduler=cluster.scheduler_address,
            progress=lambda done, total: print(f"{done} of {total}"),
        )
    print(table[["index", "status", "interrupted_mw", "unsupplied_mw", "switching"]].to_string())
