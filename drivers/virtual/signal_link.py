"""What passes from the virtual simulator to the virtual receiver in place of a radio signal."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from drivers.virtual.gps_constellation import Masks, PowerModel, SkyView
from tracks.arrays import Floats, Times

Motion = Callable[[Times], tuple[Floats, Floats]]
"""ITRF position and velocity by elapsed time."""
RangeErrorModel = Callable[[Times, Floats, SkyView], tuple[Floats, Floats]]
"""The errors in m of each satellite's code and carrier, by elapsed time, the antenna's ITRF position and its sky."""
NEVER_NS = 2**62


@dataclass(eq=False)
class SimulatedSignal:
    """One simulation, made only of what the simulator was sent. Each field is written by one of the two threads."""

    start_ns: int
    leap_seconds: int
    motion: Motion
    masks: Masks
    has_gps_l1ca: bool
    paced: bool
    """It runs in real time, whether or not the receiver is read."""
    power_model: PowerModel = field(default_factory=PowerModel)
    range_errors: RangeErrorModel | None = None
    last_row_ns: int = NEVER_NS
    """There are no satellites after this elapsed time, at which a track that is played too fast runs out."""

    # Written by the simulator. Times are elapsed since the start.
    power_offset_db: float = 0.0
    pauses_ns: tuple[tuple[int, int], ...] = ()
    released_ns: int = -1
    """The receiver may go this far, which is just short of the simulator's time: there is no signal at its end."""
    reader_timed_out: bool = False
    """The simulator has given up waiting for a reader."""
    ended: bool = False

    # Written by the receiver.
    sent_ns: int = -1
    """It has sent everything up to this time."""
    last_read_at: float = field(default_factory=time.monotonic)
    """The monotonic time at which its reader last showed that it was there."""

    def vehicle_at(self, elapsed_ns: Times) -> tuple[Floats, Floats]:
        """Return the ITRF position and velocity at each elapsed time. The vehicle stands still during pauses."""
        moved_ns, moving = elapsed_ns.copy(), np.ones(len(elapsed_ns), bool)
        for first_ns, last_ns in self.pauses_ns:
            moved_ns -= np.clip(elapsed_ns, first_ns, last_ns) - first_ns
            moving &= (elapsed_ns <= first_ns) | (elapsed_ns > last_ns)
        position_m, velocity_m_s = self.motion(moved_ns)
        return position_m, velocity_m_s * moving[:, None]


@dataclass
class SignalLink:
    """The state that the simulator's thread and the receiver's thread share."""

    signal: SimulatedSignal | None = None
    """The latest simulation, which may have ended."""
    has_reader: bool = False
