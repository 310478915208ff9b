"""The tracks of a scenario, an element set or an orbit file over the span that the user asks for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from hil.inputs.tracks import choose_member
from tracks.engines.sampling import ANALYTIC_STEP_NS, node_times
from tracks.engines.sgp4_engine import element_set_track
from tracks.formats.element_sets.element_set import ElementSet
from tracks.formats.hints import Hints
from tracks.formats.orbit_files import ELEMENT_SET_SPAN_NS, choose_element_set, read_element_sets
from tracks.formats.reading import is_scenario, read_track_file
from tracks.formats.source import InputFile
from tracks.interpolation import LAGRANGE_NODES
from tracks.playback.nodes import next_whole_second_ns
from tracks.playback.orbit_check import not_an_orbit_notes
from tracks.problems import BadInput
from tracks.times import DAY_NS, format_span, format_time, parse_time
from tracks.track import Track

_LONGEST_ELEMENT_SET_SPAN_NS = 366 * DAY_NS


@dataclass(frozen=True)
class Window:
    """Known before any propagation, so that a refusal is quick."""

    first_ns: int
    last_ns: int
    tracks: Callable[[], dict[str, Track]]
    """Each covers the span. By member, or under "" alone."""
    members: tuple[str, ...] = ("",)
    step_ns: int | None = None
    """A scenario's own."""
    from_samples: bool = False


def open_window(file: InputFile, hints: Hints, first_ns: int | None, last_ns: int | None, playback: bool) -> Window:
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
    return Window(first_ns, last_ns, lambda: {"": track.noting(*not_an_orbit_notes(track))}, from_samples=True)


def _of_scenario(file: InputFile, hints: Hints, first_ns: int | None, last_ns: int | None) -> Window:
    from hil.scenario.formation import member_tracks
    from hil.scenario.model import load_scenario
    from hil.scenario.truth import propagate

    scenario = load_scenario(file)
    if hints != Hints(object=hints.object if scenario.formation else None):
        cause = "options such as --start, --frame and --object describe an orbit file, and this is a scenario"
        raise BadInput(cause, "Set them in the scenario; --from and --to choose a span.", file=file.name)
    first = scenario.start_ns if first_ns is None else first_ns
    last = last_ns or (scenario.end_ns if first < scenario.end_ns else first + scenario.duration_ns)
    if min(first, last - 1) < scenario.start_ns:
        cause = f"the span {format_span(first, last)} is not after the start, {format_time(scenario.start_ns)}"
        raise BadInput(cause, "Choose later times, or move the scenario's start.", file=file.name)
    names = list(scenario.formation or [""])
    chosen = {"": choose_member(names, hints.object, file.name)} if hints.object else {name: name for name in names}

    def tracks() -> dict[str, Track]:
        if scenario.formation:
            flown = member_tracks(scenario, last)
        else:
            flown = {"": propagate(scenario.model_copy(update={"duration_ns": last - scenario.start_ns}))}
        members = scenario.members() or {"": scenario}
        imported = {name for name, each in members.items() if each.orbit and each.orbit.file and not each.engine}
        return {
            key: replace(flown[name], name=file.name).noting(
                *(not_an_orbit_notes(flown[name]) if name in imported else ())
            )
            for key, name in chosen.items()
        }

    return Window(first, last, tracks, tuple(chosen), scenario.step_ns)


def _of_element_set(element_set: ElementSet, name: str, first_ns: int | None, last_ns: int | None) -> Window:
    notes = ["An element set has no span of its own, so one day is written; --from and --to choose another."] * (
        None in (first_ns, last_ns)
    )
    first = next_whole_second_ns(element_set.epoch_ns) if first_ns is None else first_ns
    last = first + ELEMENT_SET_SPAN_NS if last_ns is None else last_ns
    if last <= first and first_ns is None:
        first = next_whole_second_ns(last - ELEMENT_SET_SPAN_NS)

    def tracks() -> dict[str, Track]:
        track = element_set_track(element_set.satrec, node_times(first, last, ANALYTIC_STEP_NS, LAGRANGE_NODES))
        return {"": replace(track, name=name, model={"engine": "sgp4"}).noting(*element_set.notes, *notes)}

    if last - first > _LONGEST_ELEMENT_SET_SPAN_NS:
        raise BadInput("the span is over the limit of a year for an element set", "Shorten it.", file=name)
    return Window(first, last, tracks)
