"""A table's lines, a block at a time."""

import unicodedata
from collections.abc import Iterator

from tracks.formats.source import InputFile
from tracks.formats.tables.limits import MOST_LINE_CHARACTERS
from tracks.formats.tables.text.workbook import workbook_lines
from tracks.problems import BadInput

_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2011": "-", "\u2019": "'", "\u2018": "'", "“": '"', "”": '"', "º": "°"}
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\xad", "")
)
"""What word processors and web pages put in place of plain characters."""


def line_blocks(file: InputFile, sheet: str | None = None) -> Iterator[list[str]]:
    """All lines, without their ends. The last is empty if the file ends its last line."""
    if file.head.startswith(b"PK\x03\x04"):
        yield from workbook_lines(file, sheet)
        return
    if b"\0" in file.head[:4096].rstrip(b"\0"):
        raise BadInput("this is a binary file, not a table or an orbit file", "Export it as CSV.", file=file.name)
    rest, count = b"", 0
    for block in file.blocks():
        content = rest + block
        # A carriage return at the very end may be the first half of a line end.
        whole = max(content.rfind(b"\n"), content.rfind(b"\r", 0, -2)) + 1
        whole += len(content[whole : whole + 2]) - len(content[whole : whole + 2].lstrip(b"\r\n"))
        lines, rest = _decode(content[:whole]).split("\n")[:-1], content[whole:]
        _check_lengths([*map(len, lines), len(rest)], count, file.name)
        count += len(lines)
        yield lines
    yield _decode(rest.rstrip(b"\0\x1a")).split("\n")


def _decode(content: bytes) -> str:
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return plain_text(text)


def plain_text(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_PLAIN))


def _check_lengths(lengths: list[int], lines_before: int, name: str) -> None:
    if (longest := max(lengths)) > MOST_LINE_CHARACTERS:
        raise BadInput(
            f"this line is over the limit of {MOST_LINE_CHARACTERS:,} characters",
            "A table has one row on each line.",
            file=name,
            line=lines_before + lengths.index(longest) + 1,
        )
