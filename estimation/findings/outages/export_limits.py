"""The silence of a receiver beyond its export limits."""

from collections.abc import Sequence
from dataclasses import replace

from estimation.errors import in_orbit
from estimation.findings.causes import Finding
from estimation.findings.confidence import Rival, as_possible
from estimation.findings.context import Context
from estimation.findings.outages.fix_gaps import find_fix_gaps
from estimation.findings.outages.receiver_resets import clock_losses
from estimation.findings.outages.signal_tracking import OutageReception, TrackedSatellites, Tracking
from estimation.findings.residuals import typical_speed_m_s
from estimation.findings.wording import seconds
from estimation.signal_span import missed_at_end
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.fixes import Fixes
from tracks.number_words import metres, number
from tracks.times import SECOND_NS, format_time
from tracks.track import Track

_HEIGHT_LIMITS_M = (18_000.0, 18_288.0, 50_000.0, 80_000.0)
_SPEED_LIMITS_M_S = (500.0, 515.0, 600.0)
_LIMIT_TOLERANCE_SHARE = 0.03
_MAX_EXTRAPOLATED_SHARE = 0.1  # of a limit: how far short of it the last fix of a fast rise may be
_EXACT_TOLERANCE_SHARE = 0.005  # of a limit, as between heights above the geoid and the ellipsoid
_MIN_RISE_SHARE = 1e-4  # less is level flight or steady speed
_RISE_FIXES = 5  # a rise is measured over this many steps
_SPEED_FIXES = 3
_MIN_SILENT_EPOCHS = 5
_MAX_BRIEF_S, _MIN_SILENCE_OVER_BRIEF = 60.0, 3  # a few fixes in orbit, and then a long silence
_EXPORT_REMEDY = (
    "Stock firmware withholds fixes above about 515 m/s or 18 to 80 km: ask the maker for a build without these limits."
)
_CONTROL_RUN = "Make a control run with `site:` in place of `orbit:`, to rule out the signal path."
_NO_SIGNAL = Rival("no_signal", "a lack of signal", _CONTROL_RUN)
_NAVIGATION_DATA = Rival("navigation_data", "a navigation message that the receiver cannot use", _CONTROL_RUN)
_DYNAMICS = Rival(
    "receiver_dynamics",
    "motion that the receiver cannot follow",
    "A slow climb through the limit, with the satellites' C/N0 in the log, would rule out the motion.",
)
_RESET = Rival("receiver_reset", "a reset of the receiver", "A limit would stop a second run at the same place.")


def find_export_limit(context: Context) -> Finding | None:
    """Return a finding if the fixes stop for good at a limit, or never come on a track beyond one."""
    return _stop_at_limit(context) if len(context.usable_rows) else _never_a_fix(context.fixes, context.truth_itrf)


def _stop_at_limit(context: Context) -> Finding | None:
    if context.signal.fixes_after:
        return None
    fixes, rows, end = context.fixes, context.usable_rows, context.signal_end
    times_ns, position_m = fixes.times_ns[rows], fixes.position_itrf_m[rows]
    first_ns, last_ns, step_ns = int(times_ns[0]), int(times_ns[-1]), context.step_ns or SECOND_NS
    # How long the receiver went on printing epochs, frozen or without a fix, while the signal lasted.
    printed = missed_at_end(fixes, step_ns, replace(end, recorded=False) if end else None)
    printed_ns = printed * step_ns + int(fixes.times_ns[fixes.valid][-1]) - last_ns
    if max(printed_ns, end.time_ns - last_ns if end else 0) < _MIN_SILENT_EPOCHS * step_ns:
        return None
    height_m = itrf_to_geodetic(position_m[-1 - _RISE_FIXES :])[2]
    speed_m_s = typical_speed_m_s(times_ns[-_SPEED_FIXES:], position_m[-_SPEED_FIXES:])
    earlier = slice(-_SPEED_FIXES - _RISE_FIXES, -_RISE_FIXES)
    earlier_m_s = typical_speed_m_s(times_ns[earlier], position_m[earlier])
    lasted_s = (last_ns - first_ns) / SECOND_NS
    long_silence = printed_ns / SECOND_NS > max(_MAX_BRIEF_S, _MIN_SILENCE_OVER_BRIEF * lasted_s)
    if limit := _limit_reached(_HEIGHT_LIMITS_M, float(height_m[0]), float(height_m[-1])):
        where = f"on climbing to {metres(limit)}"
        is_exact = _is_next_epoch(limit, float(height_m[0]), float(height_m[-1]), 1)
    elif len(rows) >= -earlier.start and (limit := _limit_reached(_SPEED_LIMITS_M_S, earlier_m_s, speed_m_s)):
        where = f"on reaching {limit:.0f} m/s"
        is_exact = _is_next_epoch(limit, earlier_m_s, speed_m_s, _SPEED_FIXES - 1)
    elif in_orbit(position_m) and lasted_s < _MAX_BRIEF_S and long_silence and not context.signal.fixes_before:
        where, is_exact = f"after only {seconds(lasted_s)} in orbit", False
    else:
        return None
    evidence = f"The last fix, at {format_time(last_ns)}, is {metres(height_m[-1])} high at {number(speed_m_s)} m/s."
    start_ns = context.signal.start_ns
    if start_ns is None:
        start_ns = first_ns
        evidence += " The start is unknown, so time counts from the first fix."
    reception = TrackedSatellites(fixes).during(slice(rows[-1] + 1, len(fixes)))
    finding = Finding(
        "export_limit",
        (last_ns - start_ns) / SECOND_NS,
        f"The fixes stop for good {where}, as at an export limit.",
        evidence=f"{evidence} {reception.evidence}",
        remedy=_EXPORT_REMEDY,
        details={"last_utc": format_time(last_ns), "height_ellipsoid_m": height_m[-1], "speed_m_s": speed_m_s},
    )
    return _against_rivals(finding, context, reception, is_exact)


def _against_rivals(finding: Finding, context: Context, reception: OutageReception, is_exact: bool) -> Finding | None:
    """Return the finding with the confidence that it has earned, or None if a reset stopped the fixes.

    `is_exact` says that they stop within an epoch of the limit.
    """
    for loss in clock_losses(context, [gap for gap in find_fix_gaps(context) if not gap.recovered]):
        is_cause = not loss.rivals and loss.first_row == loss.gap.rows.start
        return None if is_cause else as_possible(finding, [_RESET])
    if reception.had_enough or (is_exact and reception.tracking is Tracking.UNKNOWN):
        return finding
    return as_possible(finding, [_NO_SIGNAL, _DYNAMICS])


def _is_next_epoch(limit: float, earlier: float, last: float, epochs: int) -> bool:
    """Return whether a rising quantity was to pass the limit within so many epochs of its last value."""
    tolerance = _EXACT_TOLERANCE_SHARE * limit
    return -tolerance < limit - last < epochs * (last - earlier) / _RISE_FIXES + tolerance


def _limit_reached(limits: Sequence[float], earlier: float, last: float) -> float | None:
    """Return the limit that a rising quantity had just reached, or was about to."""
    rise = last - earlier
    if not rise > _MIN_RISE_SHARE * last:
        return None
    near = [
        limit
        for limit in limits
        if abs(last - limit) < _LIMIT_TOLERANCE_SHARE * limit + min(rise / 2, _MAX_EXTRAPOLATED_SHARE * limit)
    ]
    return min(near, key=lambda limit: abs(limit - last), default=None)


def _never_a_fix(fixes: Fixes, truth_itrf: Track | None) -> Finding | None:
    if truth_itrf is None or not len(fixes):
        return None
    lowest_m = float(itrf_to_geodetic(truth_itrf.position_m)[2].min())
    speed_m_s = typical_speed_m_s(truth_itrf.times_ns, truth_itrf.position_m)
    if lowest_m < _HEIGHT_LIMITS_M[0] and speed_m_s < _SPEED_LIMITS_M_S[0]:
        return None
    reception = TrackedSatellites(fixes).during(slice(0, len(fixes)))
    finding = Finding(
        "export_limit",
        None,
        "An export limit: the receiver never gave a fix, on a track beyond the usual ones.",
        evidence=f"No fix in {len(fixes)} epochs, at {number(speed_m_s)} m/s and {metres(lowest_m)} or higher. "
        + reception.evidence,
        remedy=_EXPORT_REMEDY,
    )
    return as_possible(finding, [_NAVIGATION_DATA, _DYNAMICS] if reception.had_enough else [_NO_SIGNAL, _DYNAMICS])
