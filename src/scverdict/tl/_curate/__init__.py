"""From clusters to final labels, with every decision on record."""
