"""When the virtual receiver takes no notice of commands, and when it sends nothing."""

import time

import numpy as np

from drivers.virtual.settings import Faults, Window
from tracks.times import SECOND_NS


class Hearing:
    """Where the signal's time stands still or has ended, the faults' windows run on by the clock."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._elapsed_ns: int | None = None
        self._held_at: float | None = None
        self._deaf_until = 0.0

    def follow(self, elapsed_ns: int) -> None:
        self._elapsed_ns, self._held_at = elapsed_ns, None

    def hold(self, elapsed_ns: int) -> None:
        self._elapsed_ns, self._held_at = elapsed_ns, time.monotonic()

    def restart(self) -> None:
        self._deaf_until = time.monotonic() + (self._faults.deaf_after_restart_ns or 0) / SECOND_NS

    @property
    def is_silent(self) -> bool:
        return self._is_in(self._faults.silent)

    @property
    def is_deaf(self) -> bool:
        return self.is_silent or self._is_in(self._faults.deaf) or time.monotonic() < self._deaf_until

    def _is_in(self, window: Window | None) -> bool:
        if window is None or self._elapsed_ns is None:
            return False
        held_ns = 0 if self._held_at is None else round((time.monotonic() - self._held_at) * SECOND_NS)
        return bool(window.holds(np.array([self._elapsed_ns + held_ns]))[0])
