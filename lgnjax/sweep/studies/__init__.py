"""Sensitivity and optimisation over the ranges of a ``[sample]``."""
