"""A run's folder: its manifest and its blocks of results."""
