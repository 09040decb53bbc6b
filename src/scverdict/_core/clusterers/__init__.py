"""The one family of clusterers."""
