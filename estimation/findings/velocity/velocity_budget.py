"""The velocity budget: which cause explains how many metres per second."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from estimation.findings.budget import explained_rms, known_rms, listing_order
from estimation.findings.causes import Cause, correct_fixes, correct_times, correct_truth
from estimation.findings.context import Context, ReferenceComparison
from tracks.arrays import Floats, Times, norm
from tracks.fixes import Fixes
from tracks.track import Track

# A cause that makes less than either is left out of the list, as most causes of position error are.
_MIN_LISTED_M_S, _MIN_LISTED_PER_UNEXPLAINED = 1e-3, 0.05


@dataclass(frozen=True)
class VelocityShare:
    """One cause's part of the velocity error."""

    cause: Cause
    explains_m_s: float | None
    """The RMS error that it alone makes. None if it alone takes the log out of the reference's span."""
    remaining_m_s: float | None
    """The RMS error with it corrected, and the other causes left."""


@dataclass(frozen=True, eq=False)
class VelocityBudget:
    """The 3D RMS error of the Earth-fixed velocity as logged, by cause, and with every established cause corrected."""

    reference: Literal["truth", "fit"]
    total_m_s: float | None
    """None where nothing overlaps, as are the others."""
    shares: tuple[VelocityShare, ...]
    """The largest first."""
    unexplained_m_s: float | None
    corrected_m_s: float | None
    """With the corrections that were asked for."""
    times_ns: Times
    """The true time of each valid fix; the lengths of its error follow, NaN where there is none."""
    logged_error_m_s: Floats
    unexplained_error_m_s: Floats


def velocity_budget(context: Context, asked: Sequence[Cause]) -> VelocityBudget | None:
    """Correct the established causes in turn and measure the error. None without a reference or velocity vectors.

    `asked` are the causes that the user has corrected.
    """
    fixes = context.fixes
    reference_itrf = context.truth_itrf or (context.comparison.reference_itrf if context.comparison else None)
    velocity_m_s = fixes.velocity_itrf_m_s
    if reference_itrf is None or velocity_m_s is None or not np.isfinite(velocity_m_s[context.rows]).any():
        return None
    errors = _VelocityErrors(fixes, reference_itrf, context.comparison)
    causes = [cause for cause in context.established if cause.correctable]
    clean_m_s, logged_m_s = errors.without(causes), errors.without([])
    unexplained_m_s = _rms(clean_m_s)
    min_listed_m_s = max(_MIN_LISTED_M_S, _MIN_LISTED_PER_UNEXPLAINED * (unexplained_m_s or 0.0))
    shares = []
    for cause in filter(_can_change_velocity_error, causes):
        explains_m_s = explained_rms(cause, errors.without([each for each in causes if each is not cause]), clean_m_s)
        if explains_m_s is None or explains_m_s >= min_listed_m_s:
            shares.append(VelocityShare(cause, explains_m_s, _rms(errors.without([cause]))))
    shares.sort(key=lambda share: listing_order(share.explains_m_s))
    return VelocityBudget(
        reference="fit" if context.truth_itrf is None else "truth",
        total_m_s=_rms(logged_m_s),
        shares=tuple(shares),
        unexplained_m_s=unexplained_m_s,
        corrected_m_s=_rms(errors.without(asked)) if asked else None,
        times_ns=correct_times(fixes, causes).times_ns[fixes.valid],
        logged_error_m_s=norm(logged_m_s)[fixes.valid],
        unexplained_error_m_s=norm(clean_m_s)[fixes.valid],
    )


class _VelocityErrors:
    """Velocity minus reference for each row. The reference is never interpolated twice to the same time."""

    def __init__(self, fixes: Fixes, reference_itrf: Track, comparison: ReferenceComparison | None) -> None:
        self._fixes, self._reference_itrf = fixes, reference_itrf
        self._compared: dict[tuple[Cause, ...], Floats] = {}
        self._interpolated: list[tuple[Times, Floats]] = []
        if comparison and comparison.reference_itrf is reference_itrf:
            residuals, velocity_m_s = comparison.residuals, np.full((len(fixes), 3), np.nan)
            moves = norm(residuals.velocity_m_s) > 0  # a lone sample, which has no velocity, is given as at rest
            velocity_m_s[residuals.rows[moves]] = residuals.velocity_m_s[moves]
            self._interpolated.append((comparison.fixes.times_ns, velocity_m_s))

    def without(self, causes: Sequence[Cause]) -> Floats:
        """Return the errors with these causes corrected, and NaN where there is none."""
        moving = tuple(filter(_moves_comparison, causes))
        if moving not in self._compared:
            self._compared[moving] = self._compare(moving)
        error_m_s = self._compared[moving]
        for cause in causes:
            if cause.velocity_error_itrf_m_s is not None:
                error_m_s = error_m_s - cause.velocity_error_itrf_m_s
            if cause.excluded is not None:
                error_m_s = np.where(cause.excluded[:, None], np.nan, error_m_s)
        return error_m_s

    def _compare(self, causes: Sequence[Cause]) -> Floats:
        bare = [replace(cause, excluded=None, velocity_error_itrf_m_s=None, height_bias_m=None) for cause in causes]
        fixes, reference = correct_fixes(self._fixes, bare), correct_truth(self._reference_itrf, bare)
        assert fixes.velocity_itrf_m_s is not None
        return fixes.velocity_itrf_m_s - self._reference_m_s(fixes, reference)

    def _reference_m_s(self, fixes: Fixes, reference: Track) -> Floats:
        known = self._interpolated if reference is self._reference_itrf else []
        velocity_m_s = np.full((len(fixes), 3), np.nan)
        for times_ns, known_m_s in known:
            is_known = fixes.valid & (times_ns == fixes.times_ns) & np.isfinite(known_m_s[:, 0])
            np.copyto(velocity_m_s, known_m_s, where=is_known[:, None])
        rows = np.flatnonzero(fixes.valid & np.isnan(velocity_m_s[:, 0]))
        rows = rows[reference.covers(fixes.times_ns[rows])]
        if len(rows):
            velocity_m_s[rows] = reference.at(fixes.times_ns[rows])[1]
            known.append((fixes.times_ns, velocity_m_s))
        return velocity_m_s


def _moves_comparison(cause: Cause) -> bool:
    return any(part is not None for part in (cause.time_offset_ns, cause.correct_position, cause.correct_truth))


def _can_change_velocity_error(cause: Cause) -> bool:
    return _moves_comparison(cause) or cause.excluded is not None or cause.velocity_error_itrf_m_s is not None


def _rms(errors_m_s: Floats) -> float | None:
    return known_rms(norm(errors_m_s))
