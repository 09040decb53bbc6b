"""Which clusters belong together, and the verdict on each."""
