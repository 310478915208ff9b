"""A table's file as lines of plain text, whether it is text or a workbook."""

import unicodedata
from collections.abc import Iterator

from tracks.formats.input_file import InputFile, decode_text
from tracks.formats.tables.size_limits import MAX_LINE_CHARACTERS
from tracks.formats.tables.workbook import workbook_lines
from tracks.problems import BadInput

_MAX_ZERO_BYTES = 8
"""A text file may have a few damaged bytes at its start. More mean that it is binary."""
_PLAIN_CHARACTERS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2011": "-", "\u2019": "'", "\u2018": "'", "“": '"', "”": '"', "º": "°"}
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\xad", "")
)
"""What word processors and web pages put in place of plain characters."""


def line_blocks(file: InputFile, sheet: str | None = None, used_options: set[str] | None = None) -> Iterator[list[str]]:
    """Yield all lines of a text file or a worksheet in blocks, without their line ends.

    The last line is empty if the file ends with a line end. If `sheet` names one, `object` is added to `used_options`.
    """
    if file.head.startswith(b"PK\x03\x04"):
        yield from ([_plain_text(line) for line in lines] for lines in workbook_lines(file, sheet, used_options))
        return
    if file.head[:4096].rstrip(b"\0").count(0) > _MAX_ZERO_BYTES:
        raise BadInput("this is a binary file, not a table or an orbit file", "Export it as CSV.", file=file.name)
    rest, count = b"", 0
    for block in file.blocks():
        content = rest + block
        end = content.rfind(b"\n") + 1
        if not end:  # carriage returns at the very end may be the first part of a line end
            end = content.rstrip(b"\r").rfind(b"\r") + 1
        lines, rest = _decode_lines(content[:end])[:-1], content[end:]
        _check_lengths([*map(len, lines), len(rest)], count, file.name)
        count += len(lines)
        yield lines
    yield _decode_lines(rest.rstrip(b"\0\x1a"))


def _decode_lines(content: bytes) -> list[str]:
    return _plain_text(decode_text(content)).replace("\0", "?").split("\n")


def _plain_text(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_PLAIN_CHARACTERS))


def _check_lengths(lengths: list[int], lines_before: int, name: str) -> None:
    if (longest := max(lengths)) > MAX_LINE_CHARACTERS:
        raise BadInput(
            f"this line is over the limit of {MAX_LINE_CHARACTERS:,} characters",
            "A table has one row on each line.",
            file=name,
            line=lines_before + lengths.index(longest) + 1,
        )
