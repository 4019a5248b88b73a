"""Keeping a process, and its workers, well behaved in whatever way it was started or is ended."""
