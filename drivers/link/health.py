"""What the flow of bytes says about a link: silence, a wrong baud rate, or a line that is nearly full."""

from collections.abc import Callable, Iterator

from drivers.link.port import BITS_PER_BYTE

COMMON_BAUDS = (115_200, 9_600, 38_400, 57_600, 230_400, 460_800, 921_600, 19_200, 4_800)
MAX_SILENCE_S = 3.0
"""A link is reported after this long with no bytes, or with no valid message. Its load is averaged over the same."""
_MIN_SATURATED_SHARE = 0.85
"""Of what the baud rate carries."""
_MAX_SERIAL_SHARE = 1.5
"""A network link that carries more than this multiple of its baud rate has no serial line behind it."""
_MIN_MESSAGES_AT_BAUD = 2
"""One alone may pass its checksum by chance."""
_DWELL_S = 1.5
"""Long enough to get a message from a receiver that sends one each second."""


class LinkHealth:
    """Watches the running totals of a link. It reports each problem once, and again only after that has cleared.

    `other_protocol` gives the words for what the link carries and the remedy, if that is recognised and not read.
    """

    def __init__(
        self, url: str, now_s: float, other_protocol: Callable[[], tuple[str, str] | None] = lambda: None
    ) -> None:
        self._url, self._other_protocol = url, other_protocol
        self._size = self._messages = 0
        self._last_byte_s = now_s
        self._invalid_since_s: float | None = None
        self._window = (now_s, 0)
        self._load_bytes_s = 0.0
        self._active: set[str] = set()

    def check(self, now_s: float, size: int, messages: int, baud: int) -> Iterator[tuple[str, str]]:
        """Take the totals of bytes and valid messages, and yield the kind and the message of each new problem."""
        self.advance(now_s, size, messages)
        problems = dict(self._problems(now_s, baud))
        yield from ((kind, message) for kind, message in problems.items() if kind not in self._active)
        self._active = set(problems)

    def report_again(self, kind: str) -> None:
        """Treat a problem of this kind as new, if it is still there at the next check."""
        self._active.discard(kind)

    def at_end(self, baud: int) -> Iterator[tuple[str, str]]:
        """Yield the problem of a recording that was too short for `check` to report it, if there is one."""
        if not self._size and "silent" not in self._active:
            yield "silent", self._silent("at all")
        elif self._size and not self._messages and "wrong_baud" not in self._active:
            yield "wrong_baud", self._unreadable(baud)

    def advance(self, now_s: float, size: int, messages: int) -> None:
        """Take the totals of bytes and valid messages at a monotonic time, and report nothing."""
        if messages > self._messages:
            self._invalid_since_s = None
        elif size > self._size and (self._invalid_since_s is None or now_s - self._last_byte_s >= MAX_SILENCE_S):
            self._invalid_since_s = now_s
        if size > self._size:
            self._last_byte_s = now_s
        self._size, self._messages = size, messages
        began_s, first = self._window
        if now_s - began_s >= MAX_SILENCE_S:
            self._load_bytes_s, self._window = (size - first) / (now_s - began_s), (now_s, size)

    def _problems(self, now_s: float, baud: int) -> Iterator[tuple[str, str]]:
        if now_s - self._last_byte_s >= MAX_SILENCE_S:
            yield "silent", self._silent(f"for {MAX_SILENCE_S:g} s") + " Still recording."
        elif self._invalid_since_s is not None and self._last_byte_s - self._invalid_since_s >= MAX_SILENCE_S:
            yield "wrong_baud", self._unreadable(baud)
        share = self._load_bytes_s * BITS_PER_BYTE / baud
        if share >= _MIN_SATURATED_SHARE and not ("://" in self._url and share > _MAX_SERIAL_SHARE):
            yield (
                "saturated",
                f"{self._url} is nearly saturated: {self._load_bytes_s:.0f} bytes/s is {share:.0%} of what {baud} baud "
                "carries, and epochs may be lost. Raise the baud rate, or send fewer sentences.",
            )

    def _silent(self, span: str) -> str:
        return f"{self._url} is silent: no bytes {span}. Check the receiver's power and wiring, and the port's name."

    def _unreadable(self, baud: int) -> str:
        if other := self._other_protocol():
            return f"{self._url} sends {other[0]}. {other[1]}"
        return (
            f"{self._url} sends bytes but no valid message: {baud} is probably the wrong baud rate, or the receiver "
            "speaks another protocol. `hil record --baud auto` finds the rate."
        )


class AutoBaud:
    """Tries the common baud rates in turn, until two messages pass their checksums at one of them."""

    def __init__(self, now_s: float) -> None:
        self.baud = COMMON_BAUDS[0]
        self.found = False
        self.rounds = 0
        self._since_s = now_s
        self._messages: int | None = 0

    def step(self, now_s: float, messages: int) -> None:
        """Take the total of valid messages, and move `baud` on to the next rate if this one has had its time."""
        if self._messages is None:  # messages that were on their way at the change belong to the rate before
            self._messages = messages
        received = messages - self._messages
        self.found = self.found or received >= _MIN_MESSAGES_AT_BAUD
        if not self.found and now_s - self._since_s >= _DWELL_S * (1 + received):
            index = (COMMON_BAUDS.index(self.baud) + 1) % len(COMMON_BAUDS)
            self.baud, self._since_s, self._messages = COMMON_BAUDS[index], now_s, None
            if index == 0:
                self.rounds += 1
