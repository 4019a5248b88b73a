"""The estimators of the paper's Section 3.2."""
