"""Give a track of unknown start the start at which it matches the fixes."""

from estimation.findings.breaks.time_steps import step_causes
from estimation.findings.causes import correct_fixes
from estimation.findings.diagnosis import survey_log
from estimation.findings.residuals import SAMPLE_SIZE, subsample, typical_speed_m_s
from estimation.findings.steady.coarse_search import MIN_SPEED_FOR_TIMING_M_S, find_coarse_match
from estimation.findings.steady.joint_estimate import estimate_jointly
from tracks.fixes import Fixes
from tracks.problems import NoResult
from tracks.times import format_time
from tracks.track import Track


def align_track(fixes: Fixes, track: Track) -> Track:
    """Return the same Earth-fixed path, shifted in time onto the fixes.

    The shift is a whole number of seconds unless the data show otherwise. A track at rest starts at the first fix.
    """
    track = track.in_frame("itrf")
    if not fixes.valid.any():
        raise NoResult("the log has no fix to align the track to", "Give the track's start with --start.")
    if typical_speed_m_s(track.times_ns, track.position_m) <= MIN_SPEED_FOR_TIMING_M_S:
        shift_ns = int(fixes.times_ns[fixes.valid].min()) - track.start_ns
    else:
        shift_ns = _best_shift_ns(fixes, track)
    aligned = track.shifted(shift_ns)
    return aligned.noting(f"Aligned to the log, the truth starts at {format_time(aligned.start_ns, 'gps')}.")


def _best_shift_ns(fixes: Fixes, track_itrf: Track) -> int:
    context = survey_log(fixes, None)
    step_free = correct_fixes(fixes, step_causes(context, context.large_steps))
    rows = subsample(context.rows, SAMPLE_SIZE)
    match = find_coarse_match(step_free.times_ns[rows], step_free.position_itrf_m[rows], track_itrf, ())
    estimate = estimate_jointly(step_free, rows, track_itrf, match) if match else None
    if estimate is None:
        raise NoResult(
            "no start time brings this track within 10 km of the fixes",
            "Check that it is the track that was played, and that it is Earth-fixed.",
            file=track_itrf.name,
        )
    return estimate.time_offset_ns
