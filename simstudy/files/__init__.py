"""Readers of users' files: banks, their uncertainty, and responses."""
