"""How many clusters: tests that cluster structureless reference data beside the cells."""
