"""When the virtual receiver's epochs fall, by its own clock and by the signal's."""

from dataclasses import dataclass

import numpy as np

from tracks.arrays import Times


@dataclass(frozen=True)
class EpochGrid:
    """Epochs are evenly spaced by the receiver's clock, which gains `drift` seconds in each second of the signal.

    Both clocks count from the start of the signal. With no drift they are the same.
    """

    period_ns: int
    phase_ns: int
    drift: float

    def between(self, after_ns: int, until_ns: int, max_count: int) -> Times:
        """Return the elapsed times of the first epochs after one elapsed time and up to another."""
        before = (after_ns + round(after_ns * self.drift) - self.phase_ns) // self.period_ns
        clock_ns = self.phase_ns + (before + np.arange(max_count + 2, dtype=np.int64)) * self.period_ns
        elapsed_ns = self.elapsed_ns(clock_ns)
        return elapsed_ns[(elapsed_ns > after_ns) & (elapsed_ns <= until_ns)][:max_count]

    def elapsed_ns(self, clock_ns: Times) -> Times:
        """Return the signal's time at each reading of the receiver's clock."""
        return clock_ns - np.rint(clock_ns * (self.drift / (1 + self.drift))).astype(np.int64)

    def clock_ns(self, epoch_elapsed_ns: Times) -> Times:
        """Return the receiver's clock at epochs, exactly: a nanosecond short would print a millisecond short."""
        rough_ns = epoch_elapsed_ns + np.rint(epoch_elapsed_ns * self.drift).astype(np.int64)
        return self.phase_ns + (rough_ns - self.phase_ns + self.period_ns // 2) // self.period_ns * self.period_ns
