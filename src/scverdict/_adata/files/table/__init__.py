"""A table with a row for each cell, as R, a spreadsheet or a cytometer's software writes it.

``rows`` finds the header and the rows in the text, ``coordinates`` tells which columns make an
embedding, and ``cells`` has pandas parse them. ``columns`` says what fields hold.
"""

from .cells import cells_from_frame, read_table

__all__ = ["cells_from_frame", "read_table"]
