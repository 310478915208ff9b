"""The two ways in which a run gets its signal: from Skydel over its API, or from an operator."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, Self, TypeAlias

from drivers.skydel.manual import manual_instructions
from drivers.skydel.settings import SimulatorSettings
from hil.bench.live import LiveState
from tracks.times import SECOND_NS
from tracks.track import Track

Operator: TypeAlias = Callable[[list[str]], None]
"""Shows what to enter in Skydel, and returns when the signal has been started."""
_LATE_START_S = 10.0
_LAST_EPOCH_S = 2.0


class Progress(Protocol):
    @property
    def running(self) -> bool: ...
    @property
    def elapsed_s(self) -> float: ...
    @property
    def state(self) -> str: ...


@dataclass(frozen=True)
class _Estimate:
    running: bool
    elapsed_s: float
    state: str = "Run by hand"


@dataclass
class ManualSimulator:
    """Stands where a `SkydelSession` would. It cannot be asked, so its progress is told by the fixes and the clock."""

    settings: SimulatorSettings
    track_file: Path
    operator: Operator | None
    live: LiveState
    is_virtual: bool = False
    on_air: bool = False
    notes: list[str] = field(default_factory=list)

    def set_up(self, nodes: Track) -> None:
        self._nodes = nodes
        self._instructions = manual_instructions(self.settings, nodes, self.track_file.resolve())

    def record(self) -> dict[str, Any]:
        return {"url": "manual", "instructions": self._instructions}

    def start(self) -> None:
        self.on_air = True
        if self.operator:
            self.operator(self._instructions)
        self._origin_s, self._grace_s = time.monotonic(), _LATE_START_S
        self._last_fix_ns: int | None = None

    def poll(self) -> Progress:
        start_ns, end_ns, fix_ns = self._nodes.start_ns, self._nodes.end_ns, self.live.last_fix_ns
        if fix_ns is not None and fix_ns != self._last_fix_ns and start_ns <= fix_ns <= end_ns:
            self._origin_s, self._grace_s = time.monotonic() - (fix_ns - start_ns) / SECOND_NS, _LAST_EPOCH_S
        self._last_fix_ns = fix_ns
        elapsed_s, duration_s = time.monotonic() - self._origin_s, (end_ns - start_ns) / SECOND_NS
        return _Estimate(elapsed_s < duration_s + self._grace_s, min(elapsed_s, duration_s))

    def stop(self) -> None:
        """The track has ended, and the simulation with it."""
        self.on_air = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.on_air:
            self.notes.append("The radio may still be transmitting: press Stop in Skydel.")
