"""CCSDS Orbit Ephemeris Messages (CCSDS 502.0-B): read as KVN text, XML or JSON, and written as KVN text."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np

from tracks.arrays import Bools, Floats, Times
from tracks.atomic import open_atomic
from tracks.earth.frames import Frame
from tracks.formats import ccsds
from tracks.formats.ephemeris import MAX_STATES, EphemerisBuilder
from tracks.formats.hints import Hints
from tracks.formats.orbit_names import TimeSystem, choose_object, require_earth, stated_frame, stated_time_system
from tracks.formats.orbit_text import KeywordValue, OrbitText
from tracks.interpolation import HERMITE_NODES, LAGRANGE_NODES, interpolate
from tracks.problems import BadInput
from tracks.progress import report_progress
from tracks.times import SECOND_NS, format_labels, format_span, format_time
from tracks.track import Track, join_tracks

MAX_SEGMENTS = 20_000
_FRAME_NAMES = {"itrf": "ITRF2020", "gcrf": "GCRF", "eme2000": "EME2000", "teme": "TEME"}
_DEFINING_KEYS = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_ROW = "%s %.9f %.9f %.9f %.12f %.12f %.12f\n"
_BLOCK_ROWS = 20_000
_MODEL_MARK = "COMMENT gnss-hil model 1: "
"""Starts each comment that holds a part of the track's model as JSON. The number is the version of that format."""
_MODEL_LINE_CHARACTERS = 200
"""The standard allows 254 characters in a line."""


@dataclass
class _Segment:
    line: int | None
    ephemeris: EphemerisBuilder
    metadata: dict[str, KeywordValue] = field(default_factory=dict)

    def get(self, key: str) -> KeywordValue:
        """Return a keyword's value and its line."""
        return self.metadata.get(key, ("", self.line))

    @property
    def names(self) -> tuple[str, str]:
        return self.get("OBJECT_NAME")[0], self.get("OBJECT_ID")[0]


def read_oem(source: OrbitText, hints: Hints) -> Track:
    """Read one object's segments as a track, in the frame of the earliest, with a break where two meet."""
    source.drop_incomplete_line()
    segments = _read_segments(source)
    objects = list(dict.fromkeys(segment.names for segment in segments))
    chosen = objects[choose_object(objects, hints.object, source.name)]
    parts = [_segment_track(source, segment, hints) for segment in segments if segment.names == chosen]
    parts.sort(key=lambda part: part.start_ns)
    track = _join_segments(source, [part.in_frame(parts[0].frame) for part in parts])
    return _with_model(source, track)


def _read_segments(source: OrbitText) -> list[_Segment]:
    segments: list[_Segment] = []
    in_covariance, states = False, 0
    for line, key, value in ccsds.entries(source, "OEM"):
        if key == ccsds.NEW_RECORD:
            segments.append(_Segment(line, EphemerisBuilder(source)))
            in_covariance = False
        elif key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = key == "COVARIANCE_START"
        elif in_covariance or not segments or key == "CCSDS_OEM_VERS":
            if not key and not segments:
                raise source.error("a state comes before any META_START", line=line)
        elif not key:
            _add_state(source, segments[-1].ephemeris, value, line)
            states += 1
        elif not value and key != "META_STOP" and len(segments[-1].ephemeris):
            raise source.error(f"'{key[:40]}' is neither a state nor a keyword with a value", line=line)
        elif segments[-1].metadata.setdefault(key, (value, line))[0] != value and key in _DEFINING_KEYS:
            cause = f"{key} changes to '{value[:40]}' within a segment"
            raise source.error(cause, "Begin each segment with META_START, and give each keyword once.", line)
        if states > MAX_STATES or len(segments) > MAX_SEGMENTS:
            cause = f"it is over the limit of {MAX_STATES} states or {MAX_SEGMENTS} segments"
            raise source.error(cause, "Split or thin it.", line)
    if not states:
        raise source.error("it holds no states", "Check that the file is whole.")
    return [segment for segment in segments if len(segment.ephemeris)]


def _add_state(source: OrbitText, ephemeris: EphemerisBuilder, row: str, line: int | None) -> None:
    time, *words = row.split() or [""]
    timestamp = ccsds.parse_timestamp(source, time, line)
    if len(words) not in (6, 9):
        raise source.error(f"the state has {len(words)} numbers after its time, where an OEM has 6 or 9", line=line)
    ephemeris.add(line, timestamp, source.numbers(words[:6], line))


def _segment_track(source: OrbitText, segment: _Segment, hints: Hints) -> Track:
    require_earth(source, *segment.get("CENTER_NAME"))
    scale_name, line = segment.get("TIME_SYSTEM")
    time_system = stated_time_system(source, scale_name, hints, line)
    frame_name, line = segment.get("REF_FRAME")
    frame = stated_frame(source, frame_name, hints, line)
    _check_frame_epoch(source, segment, frame)
    track = segment.ephemeris.track(time_system, frame, 1000.0, 1000.0)
    if segment.get("INTERPOLATION")[0].upper() == "HERMITE" and track.velocity_m_s is not None:
        track = replace(track, exact_velocity=True)
    _check_stated_span(source, segment, time_system, track)
    first_ns = max(_stated_time(source, segment, "USEABLE_START_TIME", time_system, track.start_ns), track.start_ns)
    last_ns = min(_stated_time(source, segment, "USEABLE_STOP_TIME", time_system, track.end_ns), track.end_ns)
    if (first_ns, last_ns) != (track.start_ns, track.end_ns):
        source.note("states outside USEABLE_START_TIME to USEABLE_STOP_TIME are left out.")
    if first_ns > last_ns:
        raise source.error("no state of this segment lies within its useable times", line=segment.line)
    return _trim(track, first_ns, last_ns)


def _check_frame_epoch(source: OrbitText, segment: _Segment, frame: Frame) -> None:
    epoch, line = segment.get("REF_FRAME_EPOCH")
    if epoch and frame == "teme":
        raise source.error("its frame is TEME of a fixed epoch", "Export it in GCRF or TEME of date.", line)
    if epoch and not epoch.startswith(("2000-01-01", "2000-001")):
        source.note(f"its REF_FRAME_EPOCH, {epoch[:40]}, is not used: the states are read as plain {frame.upper()}.")


def _check_stated_span(source: OrbitText, segment: _Segment, time_system: TimeSystem, track: Track) -> None:
    start_ns = _stated_time(source, segment, "START_TIME", time_system, track.start_ns)
    stop_ns = _stated_time(source, segment, "STOP_TIME", time_system, track.end_ns)
    start_ns, stop_ns = sorted((start_ns, stop_ns))  # a file may run backwards
    if stop_ns > track.end_ns + SECOND_NS:
        source.note(f"the states end at {format_time(track.end_ns)}, before STOP_TIME; the file may be cut short.")
    if start_ns < track.start_ns - SECOND_NS:
        source.note(f"the states begin at {format_time(track.start_ns)}, after START_TIME; some may be missing.")
    if start_ns > track.start_ns + SECOND_NS or stop_ns < track.end_ns - SECOND_NS:
        span = format_span(track.start_ns, track.end_ns)
        source.note(f"the states, from {span}, reach beyond START_TIME to STOP_TIME; all are read.")


def _stated_time(source: OrbitText, segment: _Segment, key: str, time_system: TimeSystem, default_ns: int) -> int:
    text, line = segment.get(key)
    if not text:
        return default_ns
    return int(time_system.to_gps_ns(*ccsds.parse_timestamp(source, text, line)))


def _trim(track: Track, first_ns: int, last_ns: int) -> Track:
    """Cut a track to a span. An end that falls between samples gets an interpolated sample of its own."""
    parts = []
    if np.any((track.times_ns >= first_ns) & (track.times_ns <= last_ns)):
        parts.append(track.between(first_ns, last_ns))
    for end_ns in {first_ns, last_ns}:
        if end_ns not in track.times_ns and (track.covers(end_ns)[0] or not parts):
            parts.append(track.resample(np.array([end_ns])))
    return join_tracks(sorted(parts, key=lambda part: part.start_ns))


def _join_segments(source: OrbitText, parts: list[Track]) -> Track:
    """Join segments end to end, with a break between them. Where two overlap, the later one is used."""
    for index, (part, following) in enumerate(pairwise(parts)):
        if following.start_ns < part.end_ns:
            if following.end_ns < part.end_ns or following.start_ns == part.start_ns:
                span = format_span(following.start_ns, min(following.end_ns, part.end_ns))
                raise source.error(f"two segments both cover {span}", "Keep one, or set their useable times.")
            source.note("where segments overlap, the later one is used.")
            parts[index] = _trim(part, part.start_ns, following.start_ns)
    track = join_tracks(parts)
    ends_ns = {time_ns for part in parts for time_ns in (part.start_ns, part.end_ns)}
    states = track.position_m if track.velocity_m_s is None else np.hstack([track.position_m, track.velocity_m_s])
    kept = np.r_[True, (np.diff(track.times_ns) > 0) | np.diff(states, axis=0).any(axis=1)]
    return replace(
        track,
        times_ns=track.times_ns[kept],
        position_m=track.position_m[kept],
        velocity_m_s=None if track.velocity_m_s is None else track.velocity_m_s[kept],
        breaks_ns=tuple(sorted(ends_ns - {track.start_ns, track.end_ns})),
        exact_velocity=all(part.exact_velocity for part in parts),
    )


def _with_model(source: OrbitText, track: Track) -> Track:
    """Add the model that `write_oem` stores in the header's comments, if the file has one."""
    if not (parts := re.findall(rf"{_MODEL_MARK}(\S+)", source.text)):
        return track
    with suppress(ValueError, RecursionError):
        if isinstance(model := json.loads("".join(parts)), dict):
            return replace(track, model=model)
    source.note("the model in its comments is damaged, and is not used.")
    return track


def with_known_velocity(track: Track) -> Track:
    """Return the samples that an OEM can hold: those that have a velocity, or enough neighbours to give one."""
    kept = track
    while not (known := _has_velocity(kept)).all():  # leaving samples out can open new gaps
        if not known.any():
            raise _too_few_samples_error(track, track.name)
        velocity_m_s = None if kept.velocity_m_s is None else kept.velocity_m_s[known]
        kept = replace(
            kept, times_ns=kept.times_ns[known], position_m=kept.position_m[known], velocity_m_s=velocity_m_s
        )
    if len(kept) == len(track):
        return track
    return kept.noting(
        f"An OEM needs velocities, so {len(track) - len(kept)} positions with too few neighbours to give one are "
        "left out. --format table keeps them."
    )


def _has_velocity(track: Track) -> Bools:
    if track.velocity_m_s is None:
        return track.covers(track.times_ns + 1) | track.covers(track.times_ns - 1)
    return np.isfinite(track.velocity_m_s.sum(axis=1))


def _too_few_samples_error(arc: Track, name: str) -> BadInput:
    cause = f"an OEM needs velocities, and too few samples lie in {format_span(arc.start_ns, arc.end_ns)}"
    return BadInput(cause, "Write a table, or choose another span.", file=name)


def write_oem(path: str | PathLike[str], track: Track) -> None:
    """Write OEM 2.0 text in UTC, with one segment for each smooth arc.

    The frame is the track's own, or GCRF in place of the ecliptic.
    """
    track = track if track.frame in _FRAME_NAMES else track.in_frame("gcrf")
    arcs = list(_arc_states(track))
    name = re.sub(r"[^\w .()+-]", "_", Path(path).stem, flags=re.ASCII)[:60].strip() or "UNKNOWN"
    with open_atomic(path, "ascii") as file:
        file.write(f"CCSDS_OEM_VERS = 2.0\n{_model_comments(track)}")
        file.write(f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}\nORIGINATOR = gnss-hil\n")
        for times_ns, states_km in arcs:
            file.write(_metadata(name, track, times_ns))
            for start in range(0, len(times_ns), _BLOCK_ROWS):
                rows = slice(start, start + _BLOCK_ROWS)
                columns = format_labels(times_ns[rows], "utc").tolist(), *states_km[rows].T.tolist()
                file.write("".join([_ROW % row for row in zip(*columns, strict=True)]))
                report_progress("Writing OEM", times_ns[start] - track.start_ns, track.end_ns - track.start_ns)


def _model_comments(track: Track) -> str:
    if not track.model:
        return ""
    text = json.dumps(track.model, separators=(",", ":")).replace(" ", r"\u0020")
    starts = range(0, len(text), _MODEL_LINE_CHARACTERS)
    return "".join(f"{_MODEL_MARK}{text[start : start + _MODEL_LINE_CHARACTERS]}\n" for start in starts)


def _arc_states(track: Track) -> Iterator[tuple[Times, Floats]]:
    """Yield each arc's times and its states in km and km/s.

    An OEM must have velocities, so a track without them gives the rate of its positions.
    """
    for index, (first, last) in enumerate(track.arcs):
        rows = slice(first, last + 1)
        arc = Track(track.times_ns[rows], track.position_m[rows], strays_ns=track.strays_ns)
        inner = 0 < index < len(track.arcs) - 1
        shared = inner and track.arcs[index - 1, 1] == first and track.arcs[index + 1, 0] == last
        if shared and len(arc) == 2:  # the one step that holds a manoeuvre: its neighbours carry both samples
            continue
        if track.velocity_m_s is not None:
            velocity_m_s = track.velocity_m_s[rows]
        elif len(arc) > 1 and track.covers(arc.start_ns + 1)[0]:
            sound = arc.without_strays
            velocity_m_s = interpolate(sound.times_ns, sound.position_m, arc.times_ns)[1]
        else:
            raise _too_few_samples_error(arc, track.name)
        yield arc.times_ns, np.hstack([arc.position_m, velocity_m_s]) / 1000


def _metadata(name: str, track: Track, times_ns: Times) -> str:
    start, stop = format_labels(times_ns[[0, -1]], "utc")
    if track.exact_velocity:
        method, degree = "HERMITE", 2 * min(HERMITE_NODES, len(times_ns)) - 1
    else:
        method, degree = "LAGRANGE", max(1, min(LAGRANGE_NODES, len(times_ns)) - 1)
    return (
        f"\nMETA_START\nOBJECT_NAME = {name}\nOBJECT_ID = UNKNOWN\nCENTER_NAME = EARTH\n"
        f"REF_FRAME = {_FRAME_NAMES[track.frame]}\nTIME_SYSTEM = UTC\nSTART_TIME = {start}\nSTOP_TIME = {stop}\n"
        f"INTERPOLATION = {method}\nINTERPOLATION_DEGREE = {degree}\nMETA_STOP\n\n"
    )
