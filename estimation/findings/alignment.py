"""Give a track of unknown start the start that puts it under the fixes."""

from dataclasses import replace

from estimation.findings.causes import undo_in_fixes
from estimation.findings.log.survey import survey_log
from estimation.findings.residuals import SAMPLE_SIZE, spread, typical_speed_m_s
from estimation.findings.truth.estimate import estimate
from estimation.findings.truth.search import SLOWEST_M_S, find_match
from tracks.fixes import Fixes
from tracks.problems import NoResult
from tracks.times import format_time
from tracks.track import Track


def align_track(fixes: Fixes, track: Track) -> Track:
    """The same Earth-fixed path at other times. A start that the data cannot tell from a whole second is one."""
    track = track.in_frame("itrf")
    if not fixes.valid.any():
        raise NoResult("the log has no fix to align the track to", "Give the track's start with --start.")
    log = survey_log(fixes, None)
    cleaned = undo_in_fixes(fixes, log.step_causes(log.steps))
    rows = spread(log.rows, SAMPLE_SIZE)
    if typical_speed_m_s(track.times_ns, track.position_m) <= SLOWEST_M_S:
        late_ns = int(fixes.times_ns[fixes.valid].min()) - track.start_ns
    else:
        match = find_match(cleaned.times_ns[rows], cleaned.position_itrf_m[rows], track, ())
        if match is None or (found := estimate(cleaned, rows, track, match)) is None:
            raise NoResult(
                "no start time brings this track within 10 km of the fixes",
                "Check that it is the track that was played, and that it is Earth-fixed.",
                file=track.name,
            )
        late_ns = found.late_ns
    breaks_ns = tuple(time_ns + late_ns for time_ns in track.breaks_ns)
    aligned = replace(track, times_ns=track.times_ns + late_ns, breaks_ns=breaks_ns)
    return aligned.noting(f"Aligned to the log, the truth starts at {format_time(aligned.start_ns, 'gps')}.")
