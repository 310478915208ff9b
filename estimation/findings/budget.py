"""The error budget: which cause explains how many metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from estimation.findings.causes import Cause, correct_fixes, correct_times, correct_truth
from tracks.arrays import Bools, Floats, Times, norm, rms
from tracks.fixes import Fixes
from tracks.position_offsets import position_offsets
from tracks.track import Track

_OUTLIER_OVER_MEDIAN = 10.0
_MIN_MEDIAN_M = 0.1  # so that nothing within a metre is an outlier


@dataclass(frozen=True)
class Share:
    """One cause's part of the error."""

    cause: Cause
    explains_m: float | None
    """The RMS error that it alone makes. None if the fixes that it affects are then outside the reference's span."""
    remaining_m: float | None
    """The RMS error with it corrected, and the other causes left."""


class Outliers(NamedTuple):
    """The fixes that are still far worse than the others, with every cause corrected."""

    fixes: int
    unexplained_without_m: float | None


@dataclass(frozen=True, eq=False)
class Budget:
    """The 3D RMS error as logged, by cause, and with every established cause corrected. None where nothing overlaps."""

    reference: Literal["truth", "fit"]
    total_m: float | None
    shares: tuple[Share, ...]
    """The largest first."""
    unexplained_m: float | None
    corrected_m: float | None
    """With the corrections that were asked for."""
    times_ns: Times
    """The true time of each valid fix; the lengths of its error follow, NaN where there is none."""
    logged_error_m: Floats
    corrected_error_m: Floats | None
    unexplained_error_m: Floats
    uncorrected_m: float
    """The RMS of the causes that are explained but cannot be corrected, and so are still in those lengths."""

    @property
    def outliers(self) -> Outliers:
        """How many fixes are outliers, and the RMS without them."""
        known_m = self.unexplained_error_m[np.isfinite(self.unexplained_error_m)]
        median_m = np.median(known_m) if len(known_m) else 0.0
        is_outlier = known_m > _OUTLIER_OVER_MEDIAN * max(median_m, _MIN_MEDIAN_M)
        return Outliers(
            int(is_outlier.sum()), quadrature_difference(known_rms(known_m[~is_outlier]), self.uncorrected_m)
        )


def error_budget(
    fixes: Fixes,
    reference_itrf: Track,
    reference: Literal["truth", "fit"],
    causes: Sequence[Cause],
    asked: Sequence[Cause],
) -> Budget:
    """Correct the causes in turn and measure the error. Causes that overlap need not add up, even in squares.

    `causes` are the established ones, and `asked` those that the user has corrected. A cause with no correction counts
    with the size that it states, and one that affects only velocities does not count.
    """
    causes = [cause for cause in causes if not cause.affects_only_velocity]
    correctable = [cause for cause in causes if cause.correctable]
    lengths_m: dict[tuple[Cause, ...], Floats] = {}

    def errors_without_m(removed: Sequence[Cause]) -> Floats:
        error_m = _errors_m(correct_fixes(fixes, removed), correct_truth(reference_itrf, removed))[fixes.valid]
        lengths_m[tuple(removed)] = norm(error_m)
        return error_m

    def lengths_without_m(removed: Sequence[Cause]) -> Floats:
        if tuple(removed) not in lengths_m:
            errors_without_m(removed)
        return lengths_m[tuple(removed)]

    clean_m = errors_without_m(correctable)
    logged_m = lengths_without_m([])
    total_m, uncorrected_m = known_rms(logged_m), 0.0
    shares = []
    for cause in causes:
        if cause.correctable:
            alone_m = errors_without_m([other for other in correctable if other is not cause])
            explains_m = explained_rms(cause, alone_m, clean_m)
            if cause.excluded is not None and _only_as_logged(cause.excluded[fixes.valid], alone_m, logged_m):
                explains_m = None
            shares.append(Share(cause, explains_m, known_rms(lengths_without_m([cause]))))
        elif explains_m := cause.findings[0].explains_m:
            shares.append(Share(cause, explains_m, quadrature_difference(total_m, explains_m)))
            uncorrected_m = float(np.hypot(uncorrected_m, explains_m))
    return Budget(
        reference=reference,
        total_m=total_m,
        shares=tuple(sorted(shares, key=lambda share: listing_order(share.explains_m))),
        unexplained_m=quadrature_difference(known_rms(norm(clean_m)), uncorrected_m),
        corrected_m=known_rms(lengths_without_m(asked)) if asked else None,
        times_ns=correct_times(fixes, correctable).times_ns[fixes.valid],
        logged_error_m=logged_m,
        corrected_error_m=lengths_without_m(asked) if asked else None,
        unexplained_error_m=norm(clean_m),
        uncorrected_m=uncorrected_m,
    )


def _only_as_logged(excluded: Bools, error_m: Floats, logged_m: Floats) -> bool:
    """Return whether these fixes count in the total, but lie beyond an orbit that was fitted without them."""
    return bool(np.isnan(error_m[excluded]).all() and np.isfinite(logged_m[excluded]).any())


def _errors_m(fixes: Fixes, reference_itrf: Track) -> Floats:
    rows = np.flatnonzero(fixes.valid)
    offsets = position_offsets(fixes.times_ns[rows], fixes.position_itrf_m[rows], reference_itrf)
    error_m = np.full((len(fixes), 3), np.nan)
    error_m[rows[offsets.covered]] = offsets.offset_m
    return error_m


def explained_rms(cause: Cause, alone: Floats, clean: Floats) -> float | None:
    """Return the RMS error that a cause makes, from the error vectors with it alone left in, and with no cause."""
    if cause.excluded is None:
        return known_rms(norm(alone - clean))
    return quadrature_difference(known_rms(norm(alone)), known_rms(norm(clean)))


def listing_order(explained: float | None) -> float:
    """Return the key that lists the largest cause first. One that leaves no overlap to measure is the largest."""
    return -np.inf if explained is None else -explained


def known_rms(lengths: Floats) -> float | None:
    """Return the RMS of the lengths that are not NaN, or None if there is none."""
    known = lengths[np.isfinite(lengths)]
    return rms(known) if len(known) else None


def quadrature_difference(whole: float | None, part: float | None) -> float | None:
    """Return what is left of one RMS without an independent part of it, or None if either is unknown."""
    return None if whole is None or part is None else max(whole**2 - part**2, 0.0) ** 0.5
