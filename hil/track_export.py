"""`hil track`: from a scenario or an orbit file to a file for a simulator, or for another program."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hil.limits import Limit, checked_limits, judge
from hil.result_files import prepare_output_file
from hil.result_types.track_types import TrackResult
from hil.results import PathName, Result, new_result
from hil.run_folder import choose_member, open_track
from tracks import playback
from tracks.coordinate_check import not_an_orbit_notes, sparse_sample_notes
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.engines.sampling import ANALYTIC_STEP_NS, node_times
from tracks.engines.sgp4_engine import element_set_track
from tracks.formats.detect import is_scenario, read_track_file
from tracks.formats.element_sets import ElementSet, choose_element_set
from tracks.formats.even_epochs import with_even_epochs
from tracks.formats.hints import Hints
from tracks.formats.input_file import InputFile
from tracks.formats.oem import with_known_velocity, write_oem
from tracks.formats.orbit_files import ELEMENT_SET_SPAN_NS, read_element_sets
from tracks.formats.sp3 import write_sp3
from tracks.formats.tables.sidecar import sidecar_path, write_sidecar
from tracks.formats.tables.write import write_track_table
from tracks.interpolation import LAGRANGE_NODES
from tracks.plausibility.row_checks import without_hidden_strays
from tracks.playback import (
    check_grid,
    check_playback_window,
    itrf_nodes,
    next_whole_second_ns,
    playback_track,
    straight_line_error_m,
)
from tracks.problems import BadInput, did_you_mean
from tracks.times import (
    DAY_NS,
    MILLISECOND_NS,
    SECOND_NS,
    format_duration,
    format_span,
    format_time,
    parse_duration,
    parse_time,
    time_grid,
)
from tracks.track import Track
from tracks.uneven_samples import uneven_sample_notes

_MAX_ELEMENT_SET_SPAN_NS = 366 * DAY_NS
PLAYBACK_FORMATS = ("skydel", "gps-sdr-sim")
FORMATS = (*PLAYBACK_FORMATS, "table", "sp3", "oem")
PLAYBACK_STEP_NS = 100 * MILLISECOND_NS
ELEMENT_SET_STEP_NS = 60 * SECOND_NS
_WITH_SIDECAR = (*PLAYBACK_FORMATS, "table")
_HEIGHTS_SAMPLED = 50_000


@dataclass(frozen=True)
class _Span:
    """The span to write. It is known before any propagation, so that a refusal is quick."""

    first_ns: int
    last_ns: int
    tracks: Callable[[], list[Track]]
    """Makes a track over the span for each spacecraft."""
    member_names: tuple[str, ...] = ()
    """Where each member of a formation gets a file."""
    step_ns: int | None = None
    """A scenario's own."""
    from_samples: bool = False


def write_track(
    source: PathName | InputFile,
    output: PathName,
    *,
    format: str = "skydel",
    step: str | float | None = None,
    first: str | None = None,
    last: str | None = None,
    limits: Iterable[str | Limit] = (),
    force: bool = False,
    **hints: Any,
) -> Result:
    """Write the track of a scenario, an element set, an orbit file or a table, as `hil track` does.

    `first` and `last` are `--from` and `--to`. A formation gives a file for each member, with the member's name added
    to that of `output`. The other keywords are those of `read_track`.
    """
    format, rules, given = format.lower(), checked_limits(limits, TrackResult), Hints(**hints)
    if format not in FORMATS:
        raise BadInput(f"'{format}' is not a format of track", did_you_mean(format, FORMATS))
    asked_step_ns = None if step is None else parse_duration(step)
    first_ns, last_ns = (None if time is None else parse_time(time) for time in (first, last))
    file = open_track(source, given)
    span = _open_span(file, given, first_ns, last_ns, format in PLAYBACK_FORMATS)
    checked_limits(rules, TrackResult, list(span.member_names))
    step_ns, warnings = _step_ns(span, format, asked_step_ns)
    warnings += given.unused_notes(file.name)
    paths = _check_paths(Path(output), span.member_names, format, file, force)
    tracks = span.tracks()
    all_nodes = [_nodes(track, span, format, step_ns) for track in tracks]
    written = []
    for path, track, nodes in zip(paths, tracks, all_nodes, strict=True):
        _write(path, nodes, format)
        written.append(_describe(path, format, track, nodes, step_ns))
        warnings += nodes.notes
        if format == "gps-sdr-sim":
            warnings += playback.gps_sdr_sim_notes(nodes)
    parts = {"members": dict(zip(span.member_names, written, strict=True))} if span.member_names else written[0]
    return judge(new_result(**parts, warnings=list(dict.fromkeys(warnings))), rules)


def _step_ns(span: _Span, format: str, asked_ns: int | None) -> tuple[int | None, list[str]]:
    """Return the checked step, or None for the file's own epochs, with any warning."""
    step_ns, warnings = span.step_ns if asked_ns is None else asked_ns, []
    if format == "gps-sdr-sim" and asked_ns is None and step_ns not in (None, playback.GPS_SDR_SIM_STEP_NS):
        warnings = [f"gps-sdr-sim plays a row every 100ms, so the step of {format_duration(step_ns or 0)} is not used."]
        step_ns = None
    if format in PLAYBACK_FORMATS:
        step_ns = PLAYBACK_STEP_NS if step_ns is None else step_ns
        check_playback_window(span.first_ns, span.last_ns, step_ns)
        if format == "gps-sdr-sim":
            playback.check_gps_sdr_sim_step(step_ns)
    elif step_ns is not None or not span.from_samples:
        step_ns = ELEMENT_SET_STEP_NS if step_ns is None else step_ns
        check_grid(span.first_ns, span.last_ns, step_ns)
    return step_ns, warnings


def _check_paths(output: Path, members: tuple[str, ...], format: str, source: InputFile, force: bool) -> list[Path]:
    if str(output) == "-" or (output.exists() and not output.is_file()):
        raise BadInput("a track must go to an ordinary file", "Name one, such as track.csv.", file=output)
    paths = [output.with_stem(f"{output.stem}-{name}") for name in members] or [output]
    for path in [*paths, *(sidecar_path(path) for path in paths if format in _WITH_SIDECAR)]:
        if isinstance(source.content, Path) and path.exists() and path.samefile(source.content):
            raise BadInput("this is the input, and writing would destroy it", "Choose another name.", file=path)
        prepare_output_file(path, force)
    return paths


def _nodes(track: Track, span: _Span, format: str, step_ns: int | None) -> Track:
    if step_ns is None:
        nodes = without_hidden_strays(track.between(span.first_ns, span.last_ns))
        if format == "sp3":
            nodes = with_even_epochs(nodes)[0]
        return with_known_velocity(nodes) if format == "oem" else nodes.in_frame("itrf")
    times_ns = time_grid(span.first_ns, span.last_ns, step_ns)
    if span.from_samples:
        track = track.noting(*sparse_sample_notes(track), *uneven_sample_notes(track, times_ns))
    if format in PLAYBACK_FORMATS:
        return playback_track(track, span.first_ns, span.last_ns, step_ns)
    covered = track.covers(times_ns)
    if covered.any() and not covered.all():
        track = track.noting(f"{np.sum(~covered)} times lie in gaps or beyond the ends of the track, and have no row.")
        times_ns = times_ns[covered]
    return with_known_velocity(track.resample(times_ns)) if format == "oem" else itrf_nodes(track, times_ns)


def _write(path: Path, nodes: Track, format: str) -> None:
    if format == "skydel":
        playback.write_skydel_track(path, nodes)
    elif format == "gps-sdr-sim":
        playback.write_gps_sdr_sim_track(path, nodes)
    elif format == "table":
        write_track_table(path, nodes)
        write_sidecar(path, nodes)
    elif format == "sp3":
        write_sp3(path, nodes)
    else:
        write_oem(path, nodes)


def _describe(path: Path, format: str, track: Track, nodes: Track, step_ns: int | None) -> Result:
    rows = slice(None, None, len(nodes) // _HEIGHTS_SAMPLED + 1)
    some = Track(nodes.times_ns[rows], nodes.position_m[rows], frame=nodes.frame).in_frame("itrf")
    height_m = itrf_to_geodetic(some.position_m)[2]
    if format == "sp3" and step_ns is None and not np.isin(nodes.times_ns, track.times_ns).all():
        step_ns = with_even_epochs(nodes)[1]
    model = dict(nodes.model or {})
    manoeuvres = model.pop("manoeuvres", [])
    described = {
        "file": path,
        "sidecar": sidecar_path(path) if format in _WITH_SIDECAR else None,
        "format": format,
        "rows": len(nodes),
        "start": format_time(nodes.start_ns, "gps"),
        "first_utc": format_time(nodes.start_ns),
        "last_utc": format_time(nodes.end_ns),
        "duration_s": (nodes.end_ns - nodes.start_ns) / SECOND_NS,
        "step_s": None if step_ns is None else step_ns / SECOND_NS,
        "min_height_ellipsoid_m": height_m.min(),
        "max_height_ellipsoid_m": height_m.max(),
        "straight_line_error_m": straight_line_error_m(track, nodes) if format in PLAYBACK_FORMATS else None,
        "model": model or None,
    }
    return {"track": described, "manoeuvres": manoeuvres}


def _open_span(file: InputFile, hints: Hints, first_ns: int | None, last_ns: int | None, playback: bool) -> _Span:
    if first_ns is not None and last_ns is not None and last_ns < first_ns:
        raise BadInput(f"--to, {format_time(last_ns)}, is before --from, {format_time(first_ns)}", "Swap them.")
    if is_scenario(file):
        return _of_scenario(file, hints, first_ns, last_ns)
    if sets := read_element_sets(file, hints):
        if first_ns is None and hints.start:
            first_ns = parse_time(hints.start)
        return _of_element_set(choose_element_set(sets, hints, file.name, first_ns), file.name, first_ns, last_ns)
    track = read_track_file(file, hints)
    if first_ns is None:
        first_ns = next_whole_second_ns(track.start_ns) if playback else track.start_ns
    last_ns = track.end_ns if last_ns is None else last_ns
    if first_ns > track.end_ns or last_ns < track.start_ns:
        cause = f"the span asked for lies outside the track, which covers {format_span(track.start_ns, track.end_ns)}"
        raise BadInput(cause, "Choose --from and --to within it.", file=file.name)
    return _Span(first_ns, last_ns, lambda: [track.noting(*not_an_orbit_notes(track))], from_samples=True)


def _of_scenario(file: InputFile, hints: Hints, first_ns: int | None, last_ns: int | None) -> _Span:
    # Start-up time: only a scenario needs the settings models and the engines.
    from hil.scenario.formation_tracks import member_tracks
    from hil.scenario.model import Scenario, load_scenario
    from hil.scenario.truth import propagate

    scenario = load_scenario(file)
    if hints != Hints(object=hints.object if scenario.formation else None):
        cause = "options such as --start, --frame and --object describe an orbit file, and this is a scenario"
        raise BadInput(cause, "Set them in the scenario; --from and --to choose a span.", file=file.name)
    hints.mark_used(["object"])
    first = scenario.start_ns if first_ns is None else first_ns
    last = last_ns or (scenario.end_ns if first < scenario.end_ns else first + scenario.duration_ns)
    if min(first, last - 1) < scenario.start_ns:
        cause = f"the span {format_span(first, last)} is not after the start, {format_time(scenario.start_ns)}"
        raise BadInput(cause, "Choose later times, or move the scenario's start.", file=file.name)
    members = scenario.members()
    names = [choose_member(list(members), hints.object, file.name)] if hints.object else list(members)

    def named(track: Track, own: Scenario) -> Track:
        track = replace(track, name=file.name)
        is_imported = own.orbit and own.orbit.file and not own.engine
        return track.noting(*not_an_orbit_notes(track)) if is_imported else track

    def tracks() -> list[Track]:
        if not members:
            return [named(propagate(scenario.model_copy(update={"duration_ns": last - scenario.start_ns})), scenario)]
        by_name = member_tracks(scenario, last)
        return [named(by_name[name], members[name]) for name in names]

    return _Span(first, last, tracks, () if hints.object else tuple(names), scenario.step_ns)


def _of_element_set(element_set: ElementSet, name: str, first_ns: int | None, last_ns: int | None) -> _Span:
    notes = []
    if first_ns is None or last_ns is None:
        notes.append("An element set has no span of its own, so one day is written; --from and --to choose another.")
    first = next_whole_second_ns(element_set.epoch_ns) if first_ns is None else first_ns
    last = first + ELEMENT_SET_SPAN_NS if last_ns is None else last_ns
    if last <= first and first_ns is None:
        first = next_whole_second_ns(last - ELEMENT_SET_SPAN_NS)

    def tracks() -> list[Track]:
        track = element_set_track(element_set.satrec, node_times(first, last, ANALYTIC_STEP_NS, LAGRANGE_NODES))
        return [replace(track, name=name, model={"engine": "sgp4"}).noting(*element_set.notes, *notes)]

    if last - first > _MAX_ELEMENT_SET_SPAN_NS:
        raise BadInput("the span is over the limit of a year for an element set", "Shorten it.", file=name)
    return _Span(first, last, tracks)
