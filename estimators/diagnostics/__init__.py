"""Whether the items behave as their parameters say. None of this changes an estimate."""
