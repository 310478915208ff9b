"""The virtual receiver's serial line, which carries only so many bytes a second."""

import re
from collections.abc import Iterator

from drivers.link.port import BITS_PER_BYTE
from drivers.virtual.receiver.firmware import Options
from drivers.virtual.receiver.nmea_output import VIRTUAL_SENTENCE

BUFFER_BYTES = 1024
_MARK = VIRTUAL_SENTENCE.encode()
_FRAME_START, _FRAME_OVERHEAD_BYTES = b"\xa0\xa1", 7


class Line:
    """A message for which the buffer has no room is dropped whole. What a real receiver drops is unconfirmed."""

    def __init__(self) -> None:
        self._backlog_bytes = 0.0

    def carry(self, burst: bytes, options: Options) -> bytes:
        """What gets through of one epoch. The mark of the virtual receiver takes no room, and always does."""
        capacity_bytes = options.baud / BITS_PER_BYTE / options.rate_hz
        room_bytes, body = capacity_bytes + BUFFER_BYTES - self._backlog_bytes, burst.removesuffix(_MARK)
        if len(body) > room_bytes:
            kept = b""
            for message in _messages(body):
                if len(kept) + len(message) > room_bytes:
                    break
                kept += message
            body, burst = kept, kept + _MARK
        self._backlog_bytes = max(self._backlog_bytes + len(body) - capacity_bytes, 0.0)
        return burst


def _messages(body: bytes) -> Iterator[bytes]:
    while body.startswith(_FRAME_START):
        length = int.from_bytes(body[2:4], "big") + _FRAME_OVERHEAD_BYTES
        yield body[:length]
        body = body[length:]
    yield from re.findall(rb".*\n", body)
