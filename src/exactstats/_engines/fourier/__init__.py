"""Tails of a sum of scores by tilted Fourier sums: guaranteed bounds, or exact on a lattice."""
