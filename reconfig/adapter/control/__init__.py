"""Tap changers and shunts with steps, and the controllers that move taps or give time series."""
