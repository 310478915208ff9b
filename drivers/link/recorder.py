"""A thread that does nothing but move bytes from a port to the disk.

Whatever parses them reads them back from the file. So a slow terminal, a decoder's fault or Ctrl-C cannot cost a byte,
and a backlog takes no memory.
"""

import threading
import time
from contextlib import suppress
from typing import Self

from drivers.link.journal import RAW_FILE, Journal
from drivers.link.port import BLOCK_BYTES, LinkLost, Port, open_port
from tracks.problems import Problem

_POLL_S = 0.05
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.01, 0.5
_LAST_READS = 64


class Recorder:
    """Records from `__enter__` to `__exit__`, and closes the port.

    It stands in for the port towards a driver that sends commands: `read` gives what came after the last `write`.
    """

    def __init__(self, port: Port, journal: Journal, reconnect: bool = True) -> None:
        self.url = port.url
        self.journal = journal
        self._port: Port | None = port
        self._baud = port.baud
        self._reconnect = reconnect
        self._failure: Exception | None = None
        self._ending = threading.Event()
        self._changed = threading.Condition()
        self._reply_offset = 0
        self._size_when_lost = -1
        self._thread = threading.Thread(target=self._record, name=f"recorder {port.url}", daemon=True)
        self.finished = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self._ending.set()
        self._thread.join()

    @property
    def connected(self) -> bool:
        return self._port is not None

    @property
    def baud(self) -> int:
        return self._baud

    @baud.setter
    def baud(self, baud: int) -> None:
        if port := self._port:
            port.baud = baud
        self._baud = baud

    def check(self) -> None:
        """Raise what stopped the recording, if anything has."""
        if self._failure:
            raise self._failure

    def wait_beyond(self, offset: int, timeout_s: float) -> bool:
        """Whether more than `offset` bytes are on the disk, now or within the time."""
        with self._changed:
            self._changed.wait_for(lambda: self.journal.size > offset or self.finished, timeout_s)
        return self.journal.size > offset

    def write(self, data: bytes) -> None:
        port = self._port
        if port is None:
            raise LinkLost("the receiver is unplugged", "Check its cable and power.", file=self.url)
        self._reply_offset = self.journal.size
        port.write(data)

    def read(self, timeout_s: float = 0.1) -> bytes:
        self.check()
        if not self.wait_beyond(self._reply_offset, timeout_s):
            if self.finished:
                raise LinkLost("the link to the receiver has ended", "Check its cable and power.", file=self.url)
            return b""
        with (self.journal.folder / RAW_FILE).open("rb") as raw:
            raw.seek(self._reply_offset)
            data = raw.read(BLOCK_BYTES)
        self._reply_offset += len(data)
        return data

    def _record(self) -> None:
        try:
            while self._port:
                with suppress(LinkLost):
                    self._copy(self._port)
                port, self._port = self._port, None
                port.close()
                if self._reconnect and not self._ending.is_set():
                    self._port = self._reopen()
        except Exception as error:  # `check` hands it to the thread that can report it
            self._failure = error
        finally:
            if self._port:
                self._port.close()
            with self._changed:
                self._port, self.finished = None, True
                self._changed.notify_all()

    def _copy(self, port: Port) -> None:
        while not self._ending.is_set():
            self._store(port.read(_POLL_S))
        for _ in range(_LAST_READS):  # what had arrived by the end belongs to the recording
            if not self._store(port.read(0)):
                break

    def _store(self, data: bytes) -> int:
        if data:
            self.journal.append(data)
            with self._changed:
                self._changed.notify_all()
        return len(data)

    def _reopen(self) -> Port | None:
        # A server that hangs up on every call is not called a hundred times a second.
        pause_s = _FIRST_RETRY_S if self.journal.size != self._size_when_lost else _LONGEST_RETRY_S
        lost_s, self._size_when_lost = time.monotonic(), self.journal.size
        self.journal.note("link_lost", f"The link to {self.url} was lost. Trying to reconnect.", warning=True)
        while not self._ending.wait(pause_s):
            with suppress(Problem):
                port = open_port(self.url, self._baud)
                gap_s = round(time.monotonic() - lost_s, 3)
                message = f"Reconnected to {self.url}. The recording has a gap of {gap_s:.1f} s."
                self.journal.note("link_restored", message, warning=True, gap_s=gap_s)
                return port
            pause_s = min(2 * pause_s, _LONGEST_RETRY_S)
        return None
