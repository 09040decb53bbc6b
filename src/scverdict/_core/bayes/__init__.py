"""The Bayesian test for the existence of clusters (Fuentes and Casella, 2009)."""
