"""The error budget: which cause explains how many metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimation.findings.causes import Cause, undo_in_fixes, undo_in_truth
from tracks.arrays import Floats, Times, norm, rms
from tracks.fixes import Fixes
from tracks.track import Track

_OUTLIER_OVER_MEDIAN = 10.0


@dataclass(frozen=True)
class Share:
    cause: Cause
    explains_m: float | None
    """The RMS error that it alone makes. None if it alone takes the log out of the reference's span."""
    remaining_m: float | None
    """The RMS error with it undone, and the other causes left."""


@dataclass(frozen=True, eq=False)
class Budget:
    reference: Literal["truth", "fit"]
    total_m: float | None
    shares: tuple[Share, ...]
    unexplained_m: float | None
    corrected_m: float | None
    """With the corrections that were asked for."""
    times_ns: Times
    """The true time of each valid fix; the lengths of its error follow, NaN where there is none."""
    logged_error_m: Floats
    corrected_error_m: Floats | None
    unexplained_error_m: Floats

    @property
    def outliers(self) -> tuple[int, float | None]:
        """How many fixes are still far worse than the others, and the RMS without them."""
        known_m = self.unexplained_error_m[np.isfinite(self.unexplained_error_m)]
        wild = known_m > _OUTLIER_OVER_MEDIAN * max(np.median(known_m) if len(known_m) else 0.0, 0.1)
        return int(wild.sum()), _rms(known_m[~wild])


def error_budget(
    fixes: Fixes, reference_itrf: Track, is_truth: bool, causes: Sequence[Cause], corrected: Sequence[Cause]
) -> Budget:
    """Undo the causes in turn and measure. Causes that overlap need not add up, even in squares."""
    undoable = [cause for cause in causes if cause.correctable]
    lengths_m: dict[tuple[Cause, ...], Floats] = {}

    def errors_m(undone: Sequence[Cause]) -> Floats:
        error_m = _errors_m(undo_in_fixes(fixes, undone), undo_in_truth(reference_itrf, undone))[fixes.valid]
        lengths_m[tuple(undone)] = norm(error_m)
        return error_m

    def length_m(undone: Sequence[Cause]) -> Floats:
        return lengths_m[tuple(undone)] if tuple(undone) in lengths_m else norm(errors_m(undone))

    clean_m = errors_m(undoable)
    total_m, unexplained_m = _rms(length_m([])), _rms(norm(clean_m))
    shares = []
    for cause in causes:
        if cause.correctable:
            alone_m = errors_m([other for other in undoable if other is not cause])
            if cause.drop is None:
                explains_m = _rms(norm(alone_m - clean_m))
            else:
                explains_m = _less(_rms(norm(alone_m)), _rms(norm(clean_m)))
            shares.append(Share(cause, explains_m, _rms(length_m([cause]))))
        elif explains_m := cause.findings[0].explains_m:
            shares.append(Share(cause, explains_m, _less(total_m, explains_m)))
            unexplained_m = _less(unexplained_m, explains_m)
    timing = [Cause(cause.findings, late_ns=cause.late_ns) for cause in undoable]
    return Budget(
        reference="truth" if is_truth else "fit",
        total_m=total_m,
        shares=tuple(sorted(shares, key=lambda share: -np.inf if share.explains_m is None else -share.explains_m)),
        unexplained_m=unexplained_m,
        corrected_m=_rms(length_m(corrected)) if corrected else None,
        times_ns=undo_in_fixes(fixes, timing).times_ns[fixes.valid],
        logged_error_m=length_m([]),
        corrected_error_m=length_m(corrected) if corrected else None,
        unexplained_error_m=norm(clean_m),
    )


def _errors_m(fixes: Fixes, reference_itrf: Track) -> Floats:
    rows = np.flatnonzero(fixes.valid)
    rows = rows[reference_itrf.covers(fixes.times_ns[rows])]
    error_m = np.full((len(fixes), 3), np.nan)
    error_m[rows] = fixes.position_itrf_m[rows] - reference_itrf.at(fixes.times_ns[rows])[0]
    return error_m


def _rms(lengths_m: Floats) -> float | None:
    known_m = lengths_m[np.isfinite(lengths_m)]
    return rms(known_m) if len(known_m) else None


def _less(whole_m: float | None, part_m: float | None) -> float | None:
    return None if whole_m is None or part_m is None else max(whole_m**2 - part_m**2, 0.0) ** 0.5
