"""What the satellites that a log lists say of the signal while there was no fix."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from tracks.fixes import Fixes

_MIN_GOOD_DB_HZ = 30.0  # about what it takes to read the navigation message
_MIN_SATELLITES = 4
_MIN_LISTS_DUE = 2  # one may have been lost on the line


class Tracking(Enum):
    """How the satellites were received during a spell."""

    UNKNOWN = auto()
    GOOD = auto()
    """Enough of them for a fix, at a good C/N0, throughout."""
    INTERRUPTED = auto()
    """Enough for most of the time, and too few for a part of it."""
    WEAK = auto()
    """Enough of them, but at a low C/N0."""
    LOST = auto()


class OutageReception(NamedTuple):
    """The tracking during a spell, and a sentence that gives the evidence for it."""

    tracking: Tracking
    evidence: str

    @property
    def had_enough(self) -> bool:
        """Whether the signal would have sufficed for a fix for most of the time."""
        return self.tracking in (Tracking.GOOD, Tracking.INTERRUPTED)

    @property
    def had_signal(self) -> bool:
        """Whether a signal is shown to have been on."""
        return self.had_enough or self.tracking is Tracking.WEAK


_UNKNOWN = OutageReception(
    Tracking.UNKNOWN, "The log does not say whether satellites were tracked, so a lack of signal cannot be ruled out."
)


class TrackedSatellites:
    """Counts the satellites with a signal at each epoch that lists those in view.

    An epoch that lists only those used, as GSA does, says nothing of it. Nor does a log that never gives a C/N0.
    """

    def __init__(self, fixes: Fixes) -> None:
        self._epochs = self._heard = self._good = np.empty(0, np.int64)
        self._spacing = len(fixes) + 1
        if (sky := fixes.sky) is None or not (is_heard := sky.cn0_db_hz > 0).any():
            return
        in_view = is_heard | ~np.isnan(sky.elevation_deg) | ~sky.used
        self._epochs = np.flatnonzero(np.bincount(sky.epoch[in_view]))
        self._heard = np.bincount(sky.epoch[is_heard], minlength=len(fixes))[self._epochs]
        self._good = np.bincount(sky.epoch[sky.cn0_db_hz >= _MIN_GOOD_DB_HZ], minlength=len(fixes))[self._epochs]
        if len(self._epochs) > 1:
            self._spacing = int(np.median(np.diff(self._epochs)))

    def during(self, rows: slice) -> OutageReception:
        """Return the reception in these rows of the fixes."""
        first, stop = self._epochs.searchsorted([rows.start, rows.stop])
        # A list of no satellites leaves no trace in the sky, so it shows as a list that was due and did not come.
        due = (rows.stop - rows.start) // self._spacing
        if first and due >= _MIN_LISTS_DUE and 2 * (stop - first) < due:
            none = f"It listed no satellites for most of that time, and {self._heard[first - 1]} before."
            return OutageReception(Tracking.LOST, none)
        if first == stop:
            return _UNKNOWN
        heard, good = self._heard[first:stop], self._good[first:stop]
        usual_heard, usual_good = (int(np.sort(counts)[(len(counts) - 1) // 2]) for counts in (heard, good))
        good_level = f"{_MIN_GOOD_DB_HZ:.0f} dB-Hz or more"
        if usual_good >= _MIN_SATELLITES:
            enough = f"It tracked {usual_good} satellites at {good_level} meanwhile, which is enough for a fix"
            if good.min() >= _MIN_SATELLITES:
                return OutageReception(Tracking.GOOD, f"{enough}.")
            return OutageReception(Tracking.INTERRUPTED, f"{enough}, but for a time only {good.min()}.")
        if usual_heard >= _MIN_SATELLITES:
            weak = f"It tracked {usual_heard} satellites meanwhile, but {usual_good or 'none'} of them at {good_level}."
            return OutageReception(Tracking.WEAK, weak)
        if first and (before := self._heard[first - 1]) >= _MIN_SATELLITES:
            return OutageReception(
                Tracking.LOST, f"The satellites that it tracked fell from {before} to {heard.min()}."
            )
        return OutageReception(Tracking.LOST, f"It tracked {usual_heard} of the {_MIN_SATELLITES} satellites needed.")
