"""Times without a fix: outages, and the silence of a receiver beyond its export limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.errors import in_orbit
from estimation.findings.finding import Finding
from estimation.findings.residuals import typical_speed_m_s
from estimation.findings.wording import metres, number, seconds
from estimation.signal_span import SignalEnd, missed_at_end
from tracks.arrays import Floats, Ints
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.fixes import Fixes
from tracks.times import SECOND_NS, format_time
from tracks.track import GAP_FACTOR, Track, find_gaps

HEIGHT_LIMITS_M = (18_000.0, 18_288.0, 50_000.0, 80_000.0)
SPEED_LIMITS_M_S = (500.0, 515.0, 600.0)
_NEAR_LIMIT = 0.03
_BRIEF_S = 60.0
_TRACKED_DB_HZ = 30.0
_EXPORT_REMEDY = (
    "Stock firmware withholds fixes above about 515 m/s or 18 to 80 km: ask the maker for a build without these "
    "limits. First make a control run with `site:` in place of `orbit:`, to rule out the signal path."
)


def outages(fixes: Fixes, run_starts: Sequence[int], step_ns: int, missed_last: int) -> list[Finding]:
    """Each spell of two or more missed epochs after the first fix, the longest first.

    No steps are left in the tags, and `missed_last` epochs were due after the last fix.
    """
    rows = np.flatnonzero(fixes.valid)
    times_ns = fixes.times_ns[rows]
    # Counted from the latest time so far, a stray early tag opens no gap.
    runs = np.split(times_ns, np.searchsorted(rows, run_starts))
    steps_ns = np.diff(np.concatenate([np.maximum.accumulate(run) for run in runs]))
    steps_ns[np.searchsorted(rows, run_starts) - 1] = step_ns
    gaps = (steps_ns > GAP_FACTOR * step_ns) & (find_gaps(np.maximum(steps_ns, step_ns)) | (np.diff(rows) > 2))
    tracked = _tracked(fixes) if gaps.any() or missed_last else None
    found = [
        _outage(int(times_ns[gap]), int(steps_ns[gap]) - step_ns, step_ns, slice(rows[gap] + 1, rows[gap + 1]), tracked)
        for gap in np.flatnonzero(gaps)
    ]
    if (lost_ns := missed_last * step_ns) > (GAP_FACTOR - 1) * step_ns:
        printed = slice(rows[-1] + 1, min(rows[-1] + 1 + missed_last, len(fixes)))
        found.append(_outage(int(times_ns[-1]), lost_ns, step_ns, printed, tracked, recovered=False))
    return sorted(found, key=lambda outage: -(outage.value or 0))


def with_doubt_of_end(outage: Finding, end: SignalEnd | None) -> Finding:
    """An outage at the end is only as sure as the end of the signal is."""
    if outage.details["recovered"] or (end and end.tested):
        return outage
    early_tags = "Time tags that run early would look the same, and could not be tested here."
    return replace(outage, message=f"{outage.message} {early_tags if end else 'The signal may simply have ended.'}")


def export_limit(
    fixes: Fixes, rows: Ints, truth_itrf: Track | None, step_ns: int | None, start_ns: int | None, end: SignalEnd | None
) -> list[Finding]:
    """`rows` are the fixes that are valid and not frozen."""
    if not len(rows):
        return _never_a_fix(fixes, truth_itrf) if truth_itrf is not None and len(fixes) else []
    times_ns, position_m = fixes.times_ns[rows], fixes.position_itrf_m[rows]
    last_ns = int(times_ns[-1])
    step_ns = step_ns or SECOND_NS
    printed = missed_at_end(fixes, step_ns, end and replace(end, recorded=False))
    printed_ns = printed * step_ns + int(fixes.times_ns[fixes.valid][-1]) - last_ns
    if max(printed_ns, end.time_ns - last_ns if end else 0) < 5 * step_ns:
        return []
    height_m = itrf_to_geodetic(position_m[-6:])[2]
    speed_m_s = typical_speed_m_s(times_ns[-3:], position_m[-3:])
    earlier_m_s = typical_speed_m_s(times_ns[-8:-5], position_m[-8:-5])
    lasted_s = (last_ns - int(times_ns[0])) / SECOND_NS
    if limit := _crossed(HEIGHT_LIMITS_M, float(height_m[0]), float(height_m[-1])):
        where = f"on climbing to {metres(limit)}"
    elif len(rows) >= 8 and (limit := _crossed(SPEED_LIMITS_M_S, earlier_m_s, speed_m_s)):
        where = f"on reaching {limit:.0f} m/s"
    elif in_orbit(position_m) and lasted_s < _BRIEF_S and printed_ns / SECOND_NS > max(_BRIEF_S, 3 * lasted_s):
        where = f"after only {seconds(lasted_s)} in orbit"
    else:
        return []
    return [
        Finding(
            "export_limit",
            (last_ns - (int(times_ns[0]) if start_ns is None else start_ns)) / SECOND_NS,
            f"The fixes stop for good {where}, as at an export limit.",
            evidence=f"The last fix, at {format_time(last_ns)}, is {metres(height_m[-1])} high at {number(speed_m_s)} "
            f"m/s.{' The start is unknown, so time counts from the first fix.' * (start_ns is None)} "
            + _reception(_tracked(fixes), slice(rows[-1] + 1, None)),
            remedy=_EXPORT_REMEDY,
            details={"last_utc": format_time(last_ns), "height_ellipsoid_m": height_m[-1], "speed_m_s": speed_m_s},
        )
    ]


def _crossed(limits: Sequence[float], earlier: float, last: float) -> float | None:
    """The limit that a rising quantity had just reached, or was about to."""
    rise = last - earlier
    near = [limit for limit in limits if abs(last - limit) < _NEAR_LIMIT * limit + min(rise / 2, 0.1 * limit)]
    return min(near, key=lambda limit: abs(limit - last)) if near and rise > 1e-4 * last else None


def _never_a_fix(fixes: Fixes, truth_itrf: Track) -> list[Finding]:
    lowest_m = float(itrf_to_geodetic(truth_itrf.position_m)[2].min())
    speed_m_s = typical_speed_m_s(truth_itrf.times_ns, truth_itrf.position_m)
    if lowest_m < HEIGHT_LIMITS_M[0] and speed_m_s < SPEED_LIMITS_M_S[0]:
        return []
    return [
        Finding(
            "export_limit",
            None,
            "The receiver never gave a fix on a track beyond the usual export limits, which would explain it.",
            evidence=f"No fix in {len(fixes)} epochs, at {number(speed_m_s)} m/s and {metres(lowest_m)} or higher. "
            + _reception(_tracked(fixes), slice(None)),
            remedy=_EXPORT_REMEDY,
        )
    ]


def _outage(
    last_ns: int, lost_ns: int, step_ns: int, between: slice, tracked: Floats | None, recovered: bool = True
) -> Finding:
    printed, missed, after = int(between.stop - between.start), round(lost_ns / step_ns), format_time(last_ns)
    if printed >= missed / 2:
        evidence = f"{missed} epochs missed; the receiver printed {printed} with no fix. {_reception(tracked, between)}"
        remedy = "The receiver lost its solution. Check signal level, satellites in view and the simulator's streaming."
    else:
        evidence = f"{missed} epochs missed; the log holds {printed or 'none'} of them."
        remedy = (
            "Epochs are absent, not just invalid. Check the baud rate, the cable, the logger and the receiver's load."
        )
    return Finding(
        "outage",
        lost_ns / SECOND_NS,
        f"No fix for {seconds(lost_ns / SECOND_NS)} after {after}{'' if recovered else ', to the end'}.",
        evidence=evidence.strip(),
        remedy=remedy,
        details={"after_utc": after, "missed_epochs": missed, "recovered": recovered},
    )


def _tracked(fixes: Fixes) -> Floats | None:
    """Satellites with a usable signal at each epoch; NaN where the log lists none."""
    if fixes.sky is None or not len(fixes.sky):
        return None
    counts = np.bincount(fixes.sky.epoch, fixes.sky.cn0_db_hz >= _TRACKED_DB_HZ, len(fixes))
    return np.where(np.bincount(fixes.sky.epoch, minlength=len(fixes)) > 0, counts, np.nan)


def _reception(tracked: Floats | None, rows: slice) -> str:
    counts = np.empty(0) if tracked is None else tracked[rows][~np.isnan(tracked[rows])]
    if not len(counts):
        return "The log does not say whether satellites were tracked, so a lack of signal cannot be ruled out."
    if (usual := np.floor(np.median(counts))) >= 4:
        return f"It tracked {usual:.0f} satellites meanwhile, which is enough for a fix."
    return (
        f"It tracked {usual:.0f} of the 4 satellites needed meanwhile, so a lack of signal could equally be the cause."
    )
