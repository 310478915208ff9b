"""Several logs as one stream of bytes, and offsets in that stream as places that a user can look up."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from drivers.decoding.detect_log import is_binary, is_hex_text, log_blocks
from tracks.arrays import Bools, Ints
from tracks.formats.input_file import InputFile
from tracks.problems import name_places

_MAX_FILES_NAMED = 3
_MAX_PLACES_COUNTED = 100
_SECOND_LINE = re.compile(rb"(?:\r\n?+|\n).", re.DOTALL)


def stream_blocks(files: Sequence[InputFile]) -> Iterator[bytes]:
    """Yield the bytes of logs in a row. `Fixes.offsets` count in this stream."""
    for file in files:
        if lead := _lead(file):
            yield lead
        yield from log_blocks(file)


def name_offsets(files: Sequence[InputFile], offsets: Ints | Sequence[int]) -> str:
    """Return offsets in the stream of these logs as words, such as `lines 4 and 9 to 12`, or nothing for none.

    Of several logs, each is named. Binary is named by its bytes, from 0. The logs are read up to the last offset.
    """
    wanted = np.unique(np.asarray(offsets, np.int64))
    named: list[str] = []
    for file in files:
        if not len(wanted) or len(named) == _MAX_FILES_NAMED:
            break
        wanted = np.maximum(wanted - len(_lead(file)), 0)
        lines, size = _line_numbers(file, wanted)
        if len(lines):
            words = _words(file, wanted[: len(lines)], lines)
            named.append(f"{words} of {file.name}" if len(files) > 1 else words)
        wanted = wanted[len(lines) :] - size
    if len(wanted) and len(named) == _MAX_FILES_NAMED:
        named.append(f"{len(wanted)} more in later files")
    return "; ".join(named)


def _lead(file: InputFile) -> bytes:
    """Return what makes a header start a line, however the log before it ended."""
    return b"\n" * 16 if file.head.startswith(b"# ") else b""


def _line_numbers(file: InputFile, offsets: Ints) -> tuple[Ints, int]:
    """Return the line of each rising offset that lies within a log, and how many bytes were read to find them."""
    line_end = ord("\n" if b"\n" in file.head else "\r")
    found, size, line = [offsets[:0]], 0, 1
    for block in log_blocks(file):
        is_end = np.frombuffer(block, np.uint8) == line_end
        first, last = offsets.searchsorted([size, size + len(block)])
        lines = line + _ends_before(is_end, np.append(offsets[first:last] - size, len(block)))
        found.append(lines[:-1])
        size, line = size + len(block), int(lines[-1])
        if last == len(offsets):
            break
    return np.concatenate(found), size


def _ends_before(is_end: Bools, places: Ints) -> Ints:
    """Return how many line ends lie before each rising place. Counting is quicker than finding, for a few places."""
    if len(places) > _MAX_PLACES_COUNTED:
        return np.flatnonzero(is_end).searchsorted(places)
    return np.cumsum([np.count_nonzero(is_end[start:end]) for start, end in pairwise([0, *places.tolist()])])


def _words(file: InputFile, offsets: Ints, lines: Ints) -> str:
    if is_hex_text(file):
        return name_places(offsets.tolist(), "decoded byte")
    if is_binary(file) or not _SECOND_LINE.search(file.head):
        return name_places(offsets.tolist(), "byte")
    return name_places(np.unique(lines).tolist())
