"""The version of reconfig."""

__version__ = "0.2.0"
