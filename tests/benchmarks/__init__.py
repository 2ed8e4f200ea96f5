"""Benchmarks time the compiled kernels, unless they say otherwise."""

import os

os.environ.setdefault("EXACTSTATS_COMPILE", "always")
