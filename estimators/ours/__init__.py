"""Estimators that are ours and not the paper's. docs/beyond.md derives them."""
