"""What makes a run's folder whole, so that someone else can read, rerun and cite it."""
