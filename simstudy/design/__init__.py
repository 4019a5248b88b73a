"""From configs to conditions."""
