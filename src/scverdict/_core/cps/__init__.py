"""Covering point set analysis (Zhang, Lin and Li, 2020)."""
