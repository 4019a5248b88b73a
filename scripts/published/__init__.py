"""The parts of scripts/publish.py."""
