"""Matching by label now lies with the reader."""

from exactstats._input.matching import align as align
