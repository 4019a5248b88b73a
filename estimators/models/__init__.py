"""Item models, one to a file, and the set of items that groups them."""
