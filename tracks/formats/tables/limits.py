"""The sizes past which a table is refused."""

MOST_ROWS = 10_000_000
"""Read or written: a day at 10 ms, or eleven days at 100 ms."""
MOST_LINE_CHARACTERS = 1 << 16
MOST_CELL_CHARACTERS = 63
"""In a column that is used."""
MOST_TITLE_LINES = 2000
MOST_WORKBOOK_BYTES = 512 << 20
"""Unpacked."""
MOST_WORKBOOK_COLUMNS = 256
