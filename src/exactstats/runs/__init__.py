"""Tests of sequences: runs with their laws and power, a chain's order, and backtests."""

from exactstats._common.lazy import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
