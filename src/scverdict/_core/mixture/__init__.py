"""Gaussian mixtures: densities, fitting, Pmc and merging (Turfah and Wen, 2024)."""
