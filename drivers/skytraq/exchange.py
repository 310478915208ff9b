"""One SkyTraq command and its answer, picked out of the navigation output that keeps flowing."""

import time
from collections.abc import Iterator
from typing import Protocol

from drivers.skytraq.commands import ACK, NACK, WRONG_LENGTH, Message, Query
from drivers.skytraq.frames import FrameSplitter, build_frame
from tracks.problems import BenchFailure

ANSWER_TIMEOUT_S = 3.0
TRIES = 3
"""A receiver may miss the first command after power-up."""
_READ_S = 0.1


class Link(Protocol):
    """A port, or a recorder in front of one."""

    @property
    def url(self) -> str: ...
    @property
    def baud(self) -> int: ...
    @baud.setter
    def baud(self, baud: int) -> None: ...
    def read(self, timeout_s: float) -> bytes: ...
    def write(self, data: bytes) -> None: ...


class Refused(BenchFailure):
    """The receiver answered, but not with what was asked for."""


class NoAnswer(BenchFailure):
    """The receiver did not answer in any of the tries."""


def _is_reply(answer: bytes, kind: int, message: Message) -> bool:
    """Whether it is the ACK or NACK of this message, with or without its sub-id."""
    return answer.startswith(bytes([kind]) + message.key) or answer == bytes([kind, message.key[0]])


class Exchange:
    """Reads the link only within its own calls."""

    def __init__(self, link: Link, timeout_s: float = ANSWER_TIMEOUT_S, tries: int = TRIES) -> None:
        self.link = link
        self._timeout_s = timeout_s
        self._tries = tries
        self._heard = b""
        self._acknowledged = False

    def command(self, message: Message, payload: bytes) -> None:
        """Send until it is acknowledged."""
        for answer in self._answers(message, payload):
            if _is_reply(answer, ACK, message):
                return

    def query(self, query: Query, *values: int) -> tuple[int, ...]:
        """The fields of the reply. The ACK before it is not waited for, since some firmware leaves it out."""
        answers = self._answers(query.request, query.request.pack(*values))
        reply = next(answer for answer in answers if answer.startswith(query.reply.key))
        if len(reply) < query.reply.length:
            raise Refused(
                f"the receiver gives {query.reply.name} in {len(reply)} bytes, where {query.reply.length} are expected",
                "Its firmware has another layout.",
                file=self.link.url,
            )
        return query.reply.unpack(reply)

    def listen(self, duration_s: float) -> None:
        """Let time pass, and keep the port's buffer from overflowing."""
        deadline = time.monotonic() + duration_s
        while (left_s := deadline - time.monotonic()) > 0:
            self.link.read(min(left_s, _READ_S))

    def _answers(self, message: Message, payload: bytes) -> Iterator[bytes]:
        """Every payload that arrives, through all the tries. It ends only by raising."""
        self._heard, self._acknowledged = b"", False
        for _ in range(self._tries):
            splitter = FrameSplitter()  # a damaged length in the last try must not swallow this answer too
            self.link.write(build_frame(payload))
            deadline, left_s = time.monotonic() + self._timeout_s, self._timeout_s
            while left_s > 0:  # with a last read after the deadline, in case it was this computer that stood still
                left_s = max(deadline - time.monotonic(), 0)
                data = self.link.read(min(left_s, _READ_S))
                self._heard = (self._heard + data)[-4096:]
                for answer in splitter.feed(data):
                    self._raise_if_refused(message, answer)
                    self._acknowledged = self._acknowledged or _is_reply(answer, ACK, message)
                    yield answer
        raise self._no_answer(message)

    def _raise_if_refused(self, message: Message, answer: bytes) -> None:
        if _is_reply(answer, NACK, message):
            cause = f"the receiver refused {message.name} (NACK)"
            raise Refused(cause, "Its firmware lacks that command or that value.", file=self.link.url)
        if answer.startswith(bytes([WRONG_LENGTH]) + message.key):
            expected = int.from_bytes(answer[-2:], "big")
            cause = f"the receiver wants {message.name} in {expected} bytes, not {message.length}"
            raise Refused(cause, "Its firmware has another layout.", file=self.link.url)

    def _no_answer(self, message: Message) -> NoAnswer:
        if not self._heard:
            remedy = "Nothing at all arrived: check the power, the cable and the port."
        elif self._acknowledged:
            remedy = "The receiver acknowledged it, so the wiring is sound, but its firmware sends no such reply."
        elif b"$G" in self._heard or b"\r\n\xa0\xa1" in self._heard:
            remedy = (
                "The receiver is talking, so check the wire to its RX pin. "
                "For another make than SkyTraq, set `configure: false` under bench.receiver."
            )
        else:
            remedy = f"What arrived is unreadable at {self.link.baud} baud: check the baud rate."
        cause = f"no answer to {message.name} in {self._tries} tries of {self._timeout_s:g} s"
        return NoAnswer(cause, remedy, file=self.link.url)
