"""Fitting a log-linear design to many tables, and scoring the fits."""
