"""A navigation filter that knows no forces, and so lags whatever accelerates.

It predicts along a straight line in ITRF, and adds the shares alpha and beta of the innovation to the position and to
the step. With a period T, a steady acceleration a leaves the position wrong by -(1 - alpha) T² / beta times a, and the
velocity (alpha / beta - 1/2) T old. The gains are tied by beta = alpha² / (2 - alpha), which is well damped.
"""

from typing import NamedTuple

import numpy as np

from tracks.arrays import Bools, Floats, Times
from tracks.times import SECOND_NS


class _State(NamedTuple):
    fix_ns: int
    position_m: Floats
    velocity_m_s: Floats


class AlphaBetaFilter:
    """Filters blocks of epochs. A block may repeat epochs of the one before it, which are then filtered afresh."""

    def __init__(self, lag_s2: float) -> None:
        self._lag_s2 = lag_s2
        self._history: list[tuple[int, _State | None]] = [(-1, None)]
        """The state after each epoch of the last block, and after the epoch before it."""

    @property
    def latest_ns(self) -> int:
        """The time of the last epoch that was filtered, or -1."""
        return self._history[-1][0]

    def run(
        self, epochs_ns: Times, fixes_ns: Times, measured: tuple[Floats, Floats], usable: Bools, period_ns: int
    ) -> tuple[Floats, Floats]:
        """Return the filtered positions and velocities. After any break, the filter starts again from a measurement.

        `fixes_ns` are the times at which the fixes were measured. An epoch that repeats a fix repeats the output.
        """
        period_s = period_ns / SECOND_NS
        alpha = 4 / (3 + np.sqrt(1 + 8 * self._lag_s2 / period_s**2))
        beta = alpha**2 / (2 - alpha)
        self._history = [each for each in self._history if each[0] < epochs_ns[0]][-1:] or [(-1, None)]
        state = self._history[0][1]
        position_m, velocity_m_s = measured[0].copy(), measured[1].copy()
        for row, (epoch_ns, fix_ns) in enumerate(zip(epochs_ns.tolist(), fixes_ns.tolist(), strict=True)):
            if not usable[row]:
                state = None
            elif state is None or fix_ns - state.fix_ns not in (0, period_ns):
                state = _State(fix_ns, measured[0][row], measured[1][row])
            elif fix_ns != state.fix_ns:
                predicted_m = state.position_m + state.velocity_m_s * period_s
                innovation_m = measured[0][row] - predicted_m
                state = _State(
                    fix_ns, predicted_m + alpha * innovation_m, state.velocity_m_s + beta / period_s * innovation_m
                )
            if state:
                position_m[row], velocity_m_s[row] = state.position_m, state.velocity_m_s
            self._history.append((epoch_ns, state))
        return position_m, velocity_m_s
