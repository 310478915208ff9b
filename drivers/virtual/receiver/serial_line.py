"""The virtual receiver's serial line: its capacity, and the faults that corrupt, silence or deafen it."""

import re
import time
from collections.abc import Iterator

import numpy as np

from drivers.link.port import BITS_PER_BYTE
from drivers.skytraq.packets import HEADER_BYTES, START, TRAILER_BYTES
from drivers.virtual.fault_values import FaultWindow
from drivers.virtual.receiver.firmware import FirmwareOptions
from drivers.virtual.receiver.nmea_output import VIRTUAL_SENTENCE
from drivers.virtual.seeded_noise import uniform
from drivers.virtual.settings import Faults
from tracks.arrays import Times
from tracks.times import SECOND_NS

BUFFER_BYTES = 1024
_MARK = VIRTUAL_SENTENCE.encode()
_CORRUPTION_KEY = 4


class SerialLine:
    """Limits the output to what the baud rate carries.

    A message for which the buffer has no room is dropped whole. What a real receiver drops is unconfirmed.
    """

    def __init__(self) -> None:
        self._backlog_bytes = 0.0

    def carry(self, burst: bytes, options: FirmwareOptions) -> bytes:
        """Return what gets through of one epoch. The virtual receiver's mark takes no room, and always gets through."""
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
    while body.startswith(START):
        length = HEADER_BYTES + int.from_bytes(body[len(START) : HEADER_BYTES], "big") + TRAILER_BYTES
        yield body[:length]
        body = body[length:]
    yield from re.findall(rb".*\n", body)


def corrupt(bursts: list[bytes], tags_ns: Times, fraction: float, seed: int) -> bytes:
    """Join the epochs, and flip one bit in a fraction of their bytes.

    Which bits flip depends on the epoch and the place within it, not on the block.
    """
    data = b"".join(bursts)
    if not fraction:
        return data
    lengths = np.array([len(burst) for burst in bursts])
    place = np.arange(len(data)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    chance = uniform(seed, _CORRUPTION_KEY, np.repeat(tags_ns, lengths), place) / fraction
    flips = np.where(chance < 1, 1 << (np.minimum(chance, 1) * 8).astype(int), 0).astype(np.uint8)
    return (np.frombuffer(data, np.uint8) ^ flips).tobytes()


class Dropouts:
    """Says when the receiver sends nothing, and when it ignores commands.

    Where the signal's time stands still or has ended, the faults' windows run on in real time.
    """

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._elapsed_ns: int | None = None
        self._held_at: float | None = None
        self._deaf_until = 0.0

    def follow(self, elapsed_ns: int) -> None:
        """Take the elapsed time that the signal has reached."""
        self._elapsed_ns, self._held_at = elapsed_ns, None

    def hold(self, elapsed_ns: int) -> None:
        """Count on in real time from the elapsed time at which the signal stands still."""
        self._elapsed_ns, self._held_at = elapsed_ns, time.monotonic()

    def restart(self) -> None:
        """Begin the time after a restart in which commands are ignored."""
        self._deaf_until = time.monotonic() + (self._faults.deaf_after_restart_ns or 0) / SECOND_NS

    @property
    def is_silent(self) -> bool:
        """Whether the receiver sends nothing at present."""
        return self._is_within(self._faults.silent)

    @property
    def is_deaf(self) -> bool:
        """Whether the receiver ignores commands at present."""
        return self.is_silent or self._is_within(self._faults.deaf) or time.monotonic() < self._deaf_until

    def _is_within(self, window: FaultWindow | None) -> bool:
        if window is None or self._elapsed_ns is None:
            return False
        held_ns = 0 if self._held_at is None else round((time.monotonic() - self._held_at) * SECOND_NS)
        return bool(window.holds(np.array([self._elapsed_ns + held_ns]))[0])
