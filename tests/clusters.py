"""Dask clusters on the loopback interface. A test that harms its cluster starts its own; the rest share `cluster`."""

import logging

from distributed import LocalCluster


def local_cluster(workers, threads=1):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    quiet = {"scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL + 1}
    return LocalCluster(n_workers=workers, threads_per_worker=threads, processes=True, **loopback, **quiet)
