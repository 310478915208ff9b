"""What a log says of its own reception: DOP, satellite count and C/N0, within a stretch and in the rest of the run."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation.findings.episodes.error_stretches import (
    MIN_FIXES,
    MIN_PEAK_M,
    MIN_PEAK_OVER_SCATTER,
    EpisodeErrors,
    Stretch,
    lasting_peak,
    stretches_of,
    tame_entries,
)
from tracks.arrays import Bools, Floats, norm, rms
from tracks.constants import EARTH_RADIUS_M
from tracks.fixes import Fixes

_FEWEST_SATELLITES = 4  # that give a fix, with none to spare
_MIN_SATELLITES_LOST = 2
_MIN_CN0_FALL_DB = 4.0  # a change of satellites moves the mean by a decibel or two
_MIN_DOP_RISE = 2.5  # over the usual DOP; a full sky varies by less
_DOP_RISE_OF_FEWEST = 10.0  # assumed of four satellites where the log gives no DOP
_MAX_ERROR_OVER_DOP = 3.0  # the satellites that are left may also be the weak ones
_MIN_SPELL_RISE = 2.0  # of the RMS DOP; four satellites can be well placed
_MIN_SPELL_OVER_REST, _MIN_SUDDEN_SPELL_OVER_REST = 3.0, 1.7  # in RMS; less is no large error
_MAX_LOW_ORBIT_HEIGHT_M = 2000e3  # above it, the satellites overhead thin out
_MAX_OPEN_SKY_DOP = 3.0
_MIN_SUDDEN_LOSS, _MAX_SUDDEN_LOSS_S = 3, 10.0  # satellites set one by one


class Change(NamedTuple):
    """The median of a quantity in the rest of the run, and within a stretch."""

    usual: float
    during: float


class LoggedReception:
    """The log's columns for each residual. An unknown value is NaN."""

    def __init__(self, fixes: Fixes, series: EpisodeErrors) -> None:
        self._fixes, self._series = fixes, series
        self.dop_name = "HDOP" if fixes.pdop is None or np.isnan(fixes.pdop).all() else "PDOP"
        self._dop = self._column(fixes.hdop if self.dop_name == "HDOP" else fixes.pdop)
        self._satellites = self._column(fixes.satellites)
        self._usual_dop, self._usual_satellites = _median(self._dop), _median(self._satellites)
        had_spare = self._usual_satellites >= _FEWEST_SATELLITES + _MIN_SATELLITES_LOST
        self._fewest = (self._satellites <= _FEWEST_SATELLITES) & had_spare
        assumed_rise = np.where(self._fewest, _DOP_RISE_OF_FEWEST, 1.0)
        self._dop_rise = np.where(np.isnan(self._dop), assumed_rise, np.fmax(self._dop / self._usual_dop, 1.0))

    def dop(self, stretch: Stretch) -> Change | None:
        """Return the DOP, if the log gives it."""
        return _change(self._usual_dop, self._dop[stretch.entries])

    def satellites_lost(self, stretch: Stretch) -> Change | None:
        """Return the count of satellites, if it fell."""
        count = _change(self._usual_satellites, self._satellites[stretch.entries])
        return count if count and count.usual - count.during >= _MIN_SATELLITES_LOST else None

    def cn0_fall(self, stretch: Stretch) -> Change | None:
        """Return the mean C/N0 of the tracked satellites in dB-Hz, if it fell."""
        cn0 = _change(self._usual_cn0_db_hz, self._cn0_db_hz[stretch.entries])
        return cn0 if cn0 and cn0.usual - cn0.during >= _MIN_CN0_FALL_DB else None

    def accounts_for(self, stretch: Stretch) -> bool:
        """Return whether the stretch would not stand out with the usual geometry."""
        scaled_m = self._series.deviation_m[stretch.entries] / self._dop_rise[stretch.entries]
        return lasting_peak(scaled_m) <= max(MIN_PEAK_OVER_SCATTER * self._series.scatter_m, MIN_PEAK_M)

    def is_high(self, stretch: Stretch) -> bool:
        """Return whether the stretch lies above low orbit, where few and weak signals are no fault."""
        radius_m = norm(self._series.residuals.position_m[[stretch.first, stretch.stop - 1]])
        return bool(radius_m.max() > EARTH_RADIUS_M + _MAX_LOW_ORBIT_HEIGHT_M)

    def poor_spells(self, taken: Bools) -> list[Stretch]:
        """Return the spells of poor geometry whose errors are large, and as large as the geometry makes them.

        The DOP and the count bound a spell, since its errors may be small at times. `taken` entries are left out.
        """
        spells = stretches_of(self._series, (self._fewest | (self._dop_rise >= _MIN_DOP_RISE)) & ~taken)
        return [each for each in spells if each.fixes >= MIN_FIXES and self._is_fault(each) and self._explains(each)]

    def _explains(self, spell: Stretch) -> bool:
        """Return whether the DOP has risen in the spell, and the errors by no more than it makes them."""
        entries = tame_entries(self._series, spell)
        deviation_m, rise = self._series.deviation_m[entries], self._dop_rise[entries]
        return rms(rise) >= _MIN_SPELL_RISE and rms(deviation_m / rise) < _MAX_ERROR_OVER_DOP * self._series.scatter_m

    def _rise_of_errors(self, spell: Stretch) -> float:
        """Return the spell's RMS over that of the rest, for the deviation or the whole error, whichever is less."""
        series, entries = self._series, tame_entries(self._series, spell)
        return min(rms(series.deviation_m[entries]) / series.scatter_m, rms(series.size_m[entries]) / series.rest_m)

    def _is_fault(self, spell: Stretch) -> bool:
        """Return whether the errors are large and the sky had more to offer.

        At a high apogee or behind a mask, poor geometry is normal. A sudden loss of satellites is normal nowhere, so
        lesser errors count after one.
        """
        series = self._series
        if self._is_sudden(spell):
            is_large = lasting_peak(series.deviation_m[spell.entries]) > MIN_PEAK_M
            return is_large and self._rise_of_errors(spell) > _MIN_SUDDEN_SPELL_OVER_REST
        if self.is_high(spell) or self._usual_dop > _MAX_OPEN_SKY_DOP:
            return False
        return series.stands_out(spell) and self._rise_of_errors(spell) > _MIN_SPELL_OVER_REST

    def _is_sudden(self, spell: Stretch) -> bool:
        for inside, outside in ((spell.first, spell.first - 1), (spell.stop - 1, spell.stop)):
            if 0 <= outside < len(self._satellites):
                between_s = abs(self._series.elapsed_s[outside] - self._series.elapsed_s[inside])
                lost = self._satellites[outside] - self._satellites[inside]
                if lost >= _MIN_SUDDEN_LOSS and between_s <= _MAX_SUDDEN_LOSS_S:
                    return True
        return False

    def _column(self, values: Floats | None) -> Floats:
        """Return a column for each residual. Receivers print zero for a DOP or a count that they do not know."""
        rows = self._series.residuals.rows
        if values is None:
            return np.full(len(rows), np.nan)
        return np.where(np.isfinite(values[rows]) & (values[rows] > 0), values[rows], np.nan)

    @cached_property
    def _cn0_db_hz(self) -> Floats:
        if (sky := self._fixes.sky) is None:
            return self._column(None)
        tracked = sky.cn0_db_hz > 0
        epoch, epochs = sky.epoch[tracked], len(self._fixes)
        counts = np.maximum(np.bincount(epoch, minlength=epochs), 1)
        return self._column(np.bincount(epoch, sky.cn0_db_hz[tracked], epochs) / counts)

    @cached_property
    def _usual_cn0_db_hz(self) -> float:
        return _median(self._cn0_db_hz[self._series.quiet])


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def _change(usual: float, values: Floats) -> Change | None:
    change = Change(usual, _median(values))
    return None if np.isnan(change).any() else change
