"""Fitting item parameters: the bank, one item, regressions, pooling and the correction."""
