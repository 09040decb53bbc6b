"""Cluster stability by covering point sets."""
