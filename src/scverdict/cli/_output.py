"""Output for the terminal."""

import sys


def show(text: str = "") -> None:
    """Print in what the terminal can encode."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
