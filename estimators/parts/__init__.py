"""What the methods share: the bank, posteriors, the logistic fit, pooling and correction."""
