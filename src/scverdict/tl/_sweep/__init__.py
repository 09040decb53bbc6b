"""Which resolution."""
