"""The version of the package, read by the build and stored with every result."""

__version__ = "0.2.0"
