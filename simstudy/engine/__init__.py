"""Computing what a folder lacks."""
