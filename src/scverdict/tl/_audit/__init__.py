"""One verdict per cluster."""
