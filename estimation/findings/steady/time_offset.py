"""An offset of the time tags from the truth: week rollovers, whole seconds, the rest, and a steady drift."""

from dataclasses import replace

import numpy as np

from estimation.findings.breaks.time_reversals import MAX_LEAP_SECONDS
from estimation.findings.breaks.time_steps import MIN_ORBIT_SPEED_M_S, is_leap_update
from estimation.findings.causes import Cause, Finding
from estimation.findings.context import Context, TagStep
from estimation.findings.residuals import FixResiduals
from estimation.findings.steady.joint_estimate import (
    DRIFT,
    TIME_OFFSET,
    JointEstimate,
    JointModel,
    Linearisation,
    middle_tag_ns,
    shows_time,
)
from estimation.findings.steady.model_selection import PENALTY, Hypothesis
from estimation.findings.steady.time_mechanisms import with_ignored_time_column, with_truncation
from estimation.findings.wording import seconds
from tracks.arrays import Floats, norm, rms, rotate
from tracks.fixes import Fixes
from tracks.number_words import metres, number
from tracks.times import DAY_NS, ROLLOVER_NS, SECOND_NS, WEEK_NS, format_time, gps_minus_utc_ns, seconds_since

TAI_MINUS_GPS_S, TT_MINUS_GPS_S = 19, 51.184
_TT_MINUS_TAI_S = 32.184
_MAX_FINE_RESOLUTION_S = 0.1  # time counts as examined where any larger offset would have been found
_MAX_EXCESS_LEAP_COUNT = 5  # a leap count further above the real one is not offered as the cause
_MAX_TT_MISMATCH_S = 0.005  # TDB is within 2 ms of TT
_MAX_CALENDAR_MISMATCH_S = 0.1
_TIME_ZONE_STEP_S, _MAX_TIME_ZONE_STEPS = 1800, 28

_DRIFT_PENALTY = PENALTY + 5  # in a tie, the causes that are steady win
_MIN_DRIFT_EFFECT_M = 0.1

_CHECK_SCALES = "Check the time scale of the truth (--start, --time-scale) and of the simulator's start."
_DRIFT_REMEDY = (
    "Check that the simulator plays the track at the rate of its time column, and that the receiver tags each fix "
    "with the time of its solution, not that of a free-running clock."
)


def why_no_fine_timing(context: Context) -> str | None:
    """Return why an offset of a tenth of a second would not have shown, if it would not."""
    return _why_unresolved(context, _MAX_FINE_RESOLUTION_S)


def why_no_whole_seconds(context: Context) -> str | None:
    """Return why an offset of a second would not have shown, if it would not."""
    return _why_unresolved(context, 1.0)


def with_leap_count_update(of_steps: Cause, step: TagStep, after: JointEstimate, context: Context) -> Cause:
    """Add `leap_seconds` to the steps' findings if this step of whole seconds is what put the tags right."""
    if not is_leap_update(step) or abs(after.time_offset_ns - _rollover_ns(after)) > SECOND_NS / 2:
        return of_steps
    until = format_time(int(context.fixes.times_ns[step.row]))
    leap_count = int(gps_minus_utc_ns(after.sample.times_ns[0])) // SECOND_NS
    subject = f"Until the receiver put it right at {until}, the time tags"
    leap = _leap_finding(-round(step.size_ns / SECOND_NS), leap_count, step.sigma_s, context.speed_m_s, subject)
    return replace(of_steps, findings=(*of_steps.findings, replace(leap, details={"until_utc": until})))


def _why_unresolved(context: Context, offset_s: float) -> str | None:
    resolution_s = context.time_resolution_s
    if resolution_s is None or (context.in_orbit and 0 < context.speed_m_s < MIN_ORBIT_SPEED_M_S):
        return context.why_too_slow
    if resolution_s <= offset_s:
        return None
    return f"an offset of up to {seconds(resolution_s)} could hide in these errors"


def _linearise(fixes: Fixes, sample: FixResiduals, _rotation_rad: Floats) -> Linearisation:
    if not shows_time(sample):
        return Linearisation({}, [])
    partials_m_s = -rotate(sample.to_local, sample.velocity_m_s)[..., None]
    elapsed_s = seconds_since(fixes.times_ns[sample.rows], middle_tag_ns(fixes, sample.rows))
    return Linearisation(
        {TIME_OFFSET: partials_m_s, DRIFT: partials_m_s * elapsed_s[:, None, None]},
        [Hypothesis("time_offset", TIME_OFFSET), Hypothesis(DRIFT, DRIFT, "", _DRIFT_PENALTY, _MIN_DRIFT_EFFECT_M)],
    )


def _causes(fixes: Fixes, estimate: JointEstimate) -> list[Cause]:
    rollover_ns, whole_s = _rollover_ns(estimate), _whole_seconds(estimate)
    rest_ns = estimate.time_offset_ns - rollover_ns - whole_s * SECOND_NS
    speed_m_s, leap_count = rms(norm(estimate.sample.velocity_m_s)), estimate.leap_count
    sigma_s = estimate.sigma(TIME_OFFSET) or estimate.sigma_alone(TIME_OFFSET)
    causes = []
    if rollover_ns:
        causes.append(Cause((_rollover_finding(round(rollover_ns / WEEK_NS)),), time_offset_ns=rollover_ns))
    if whole_s:
        finding = _leap_finding(whole_s, leap_count, sigma_s, speed_m_s)
        if estimate.truth_sigma_m and abs(whole_s) != leap_count:
            finding = _without_mix_up(finding)
        causes.append(Cause((finding,), time_offset_ns=whole_s * SECOND_NS, keeps_orbit=True))
    finding = _offset_finding(rest_ns / SECOND_NS, leap_count, sigma_s, speed_m_s)
    if estimate.chosen(DRIFT):
        causes.append(
            Cause((_with_drift(finding, fixes, estimate),), time_offset_ns=rest_ns + estimate.drift_ns(fixes))
        )
    elif rest_ns:
        causes.append(Cause((with_truncation(finding, fixes, estimate),), time_offset_ns=rest_ns, keeps_orbit=True))
    return causes


def _with_drift(finding: Finding, fixes: Fixes, estimate: JointEstimate) -> Finding:
    """Return the finding of an offset in mid-run with the rate at which it grows."""
    drift_ppm = estimate.value(DRIFT) * 1e6
    # The estimate holds at the middle fix, which a gap or an episode moves away from mid-run.
    offsets_s = (finding.value or 0.0) + estimate.drift_ns(fixes)[estimate.sample.rows] / SECOND_NS
    offset_s = float(offsets_s[0] + offsets_s[-1]) / 2
    agrees = abs(offset_s) < (finding.uncertainty or 0.0)
    in_mid_run = "agree with" if agrees else f"are {seconds(abs(offset_s))} {_direction(offset_s)}"
    finding = replace(
        finding,
        value=offset_s,
        message=f"The time tags {'gain' if drift_ppm > 0 else 'lose'} {number(abs(drift_ppm))} µs every second. "
        f"In mid-run they {in_mid_run} the truth.",
        evidence="The error lies along the Earth-fixed velocity, and changes steadily with time.",
        remedy=_DRIFT_REMEDY,
        details={
            "drift_ppm": drift_ppm,
            "drift_sigma_ppm": estimate.sigma(DRIFT) * 1e6,
            "max_abs": float(np.abs(offsets_s).max()),
        },
    )
    return with_ignored_time_column(finding, estimate)


def _whole_seconds(estimate: JointEstimate) -> int:
    """Return the part of the offset that a mix-up of leap seconds could explain."""
    whole_s = (estimate.whole_offset_ns - _rollover_ns(estimate)) // SECOND_NS
    return whole_s if abs(whole_s) <= MAX_LEAP_SECONDS else 0


def _rollover_ns(estimate: JointEstimate) -> int:
    """Return the part of the offset that is week rollovers.

    A log in UTC moves its date alone, and is then read with the leap count of the wrong year. Of that and an exact
    rollover, this is the one that leaves the likelier number of seconds.
    """
    exact_ns = round(estimate.whole_offset_ns / ROLLOVER_NS) * ROLLOVER_NS
    true_count_ns, logged_count_ns = gps_minus_utc_ns(estimate.sample.times_ns[0] + np.array([0, exact_ns])).tolist()

    def unlikeliness(rollover_ns: int) -> float:
        left_ns = abs(estimate.whole_offset_ns - rollover_ns)
        if left_ns == estimate.leap_count * SECOND_NS:  # less likely than no error, but likelier than any other
            return SECOND_NS / 2
        return left_ns

    return min(exact_ns, exact_ns + logged_count_ns - true_count_ns, key=unlikeliness)


def _rollover_finding(weeks: int) -> Finding:
    return Finding(
        "week_rollover",
        weeks,
        f"The log is dated {abs(weeks)} weeks {'after' if weeks > 0 else 'before'} the truth: a GPS week rollover.",
        evidence="Shifted by exactly that many weeks, the fixes match the truth.",
        remedy="The signal gives the week modulo 1024, and the receiver supplies the rest. Set its reference date, "
        "or date the scenario within the 19 years after its firmware was built.",
    )


def _leap_finding(
    whole_s: int, leap_count: int, sigma_s: float, speed_m_s: float, subject: str = "The time tags"
) -> Finding:
    scales = {leap_count + TAI_MINUS_GPS_S: "TAI and UTC", TAI_MINUS_GPS_S: "TAI and GPS time"}
    count_used, remedy = leap_count - whole_s, _CHECK_SCALES
    if whole_s == leap_count:
        cause = "GPS time is labelled UTC in the log, or UTC is taken for GPS time in the truth"
    elif whole_s == -leap_count:
        cause = "GPS time is taken for UTC in the truth, or UTC for GPS time in the log"
    elif abs(whole_s) in scales:
        cause = f"{scales[abs(whole_s)]} are mixed up"
    elif 0 <= count_used <= leap_count + _MAX_EXCESS_LEAP_COUNT:
        cause = (
            f"the receiver or the simulator counts {count_used} leap seconds, not {leap_count}, "
            "or the truth's start is wrong"
        )
        remedy = f"Set the leap count to {leap_count} in both, or let the receiver run 12.5 minutes to read it."
    else:
        cause = "no leap count gives that, so the truth's start is probably wrong"
    return Finding(
        "leap_seconds",
        whole_s,
        f"{subject} are {abs(whole_s)} s {_direction(whole_s)} the truth: {cause}.",
        uncertainty=sigma_s,
        evidence=_along_track_evidence(whole_s, speed_m_s),
        remedy=remedy,
    )


def _without_mix_up(finding: Finding) -> Finding:
    """Reword whole seconds against another orbit, which may itself be some seconds along its track."""
    offset_s = finding.value or 0.0
    return replace(
        finding,
        message=f"The time tags are {abs(offset_s):g} s {_direction(offset_s)} the truth. The truth's own error "
        "along the track may be some of those seconds, so their number does not show which mix-up it is.",
        remedy=_CHECK_SCALES,
    )


def _offset_finding(offset_s: float, leap_count: int, sigma_s: float, speed_m_s: float) -> Finding:
    message = f"The time tags are {seconds(abs(offset_s))} {_direction(offset_s)} the truth"
    cause = _known_cause(abs(offset_s), leap_count)
    if cause or abs(offset_s) > 1:
        remedy = f"{_CHECK_SCALES} If the start is unknown, --align finds it."
    else:
        remedy = (
            "Look for a delay between the simulator's start and its track, tags that are rounded or lag the solution, "
            "and a start time that lost its fraction of a second."
        )
    return Finding(
        "time_offset",
        offset_s,
        f"{message}: {cause}." if cause else f"{message}.",
        uncertainty=sigma_s,
        evidence=_along_track_evidence(offset_s, speed_m_s),
        remedy=remedy,
    )


def _known_cause(size_s: float, leap_count: int) -> str | None:
    """Return the mix-up of time scales, dates or time zones that gives an offset of just this size, if one does."""
    for scale, behind_tt_s in (
        ("GPS time", TT_MINUS_GPS_S),
        ("UTC", TT_MINUS_GPS_S + leap_count),
        ("TAI", _TT_MINUS_TAI_S),
    ):
        if abs(size_s - behind_tt_s) < _MAX_TT_MISMATCH_S:
            return f"TT or TDB, which Tudat counts in, is mixed up with {scale}"
    for unit_s, max_count, cause in (
        (WEEK_NS // SECOND_NS, np.inf, "whole weeks, as from a wrong GPS week"),
        (DAY_NS // SECOND_NS, np.inf, "whole days, as from a wrong date"),
        (_TIME_ZONE_STEP_S, _MAX_TIME_ZONE_STEPS, "hours, as from a local time zone"),
    ):
        count = round(size_s / unit_s)
        rest_s = abs(size_s - count * unit_s)
        if not 0 < count <= max_count:
            continue
        if rest_s < _MAX_CALENDAR_MISMATCH_S:
            return cause
        if abs(rest_s - leap_count) < _MAX_CALENDAR_MISMATCH_S:
            return f"{cause}, and {leap_count} leap seconds"
    return None


def _direction(offset_s: float) -> str:
    return "ahead of" if offset_s > 0 else "behind"


def _along_track_evidence(offset_s: float, speed_m_s: float) -> str:
    if abs(offset_s) > MAX_LEAP_SECONDS:
        return "Shifted by that much, the fixes match the truth."
    side = _direction(-offset_s)
    return f"Each fix lies {metres(abs(offset_s) * speed_m_s)} {side} the truth, along the Earth-fixed velocity."


TIME_MODEL = JointModel(
    order=10,
    parameters={TIME_OFFSET: 1, DRIFT: 1},
    linearise=_linearise,
    causes=_causes,
    descriptions={"time_offset": "a time offset", DRIFT: "a drift of the time tags"},
    how_to_separate="A whole revolution of an inclined orbit would show an error of time.",
)
