"""Results in ``uns``: writing one, loading one, and what both need to know of their layout."""
