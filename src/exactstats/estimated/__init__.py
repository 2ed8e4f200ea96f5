"""Goodness of fit where parameters are estimated: fitted laws, and Hardy-Weinberg proportions."""
