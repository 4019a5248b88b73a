"""Calibrating real items: from users' tables, through the study's estimators, to a report."""
