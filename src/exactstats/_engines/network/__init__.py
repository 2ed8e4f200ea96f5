"""Tails of a sum of scores over the paths of a layered network."""
