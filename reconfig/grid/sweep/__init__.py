"""The kernels of the AC load flow: sweeps on the feeders, and chord steps on the meshed core."""
