"""The frame of a table's positions, from its columns, `--frame`, its titles or its format, in that order."""

from tracks.earth.frames import Frame
from tracks.formats.hints import Hints
from tracks.formats.tables.column_roles import Header
from tracks.formats.tables.reference_names import VAGUE_FRAME, frame_in
from tracks.formats.tables.title_lines import Statement
from tracks.problems import BadInput

_FRAME_REMEDY = "If it is itrf (Earth-fixed), gcrf, eme2000, teme or ecliptic, add --frame. If not, export it in one."


def states_a_frame(header: Header) -> bool:
    """Return whether the table gives x, y and z a frame that can be read."""
    return bool(header.columns["x"].frame or _implied_frame(header))


def choose_frame(header: Header, hints: Hints, name: str, notes: list[str]) -> Frame | None:
    """Return the frame of x, y and z, or None if nothing states it. All that says otherwise gets a note."""
    column, titled = header.columns["x"], _titled(header)
    implied = _implied_frame(header)
    if stated := column.frame or (implied if "lat" in header.columns else None):
        if hints.frame not in (None, stated):
            notes.append(f"The table states {stated}, so --frame {hints.frame} is not applied. --columns overrules it.")
        if titled and stated not in titled.values():
            notes.append(f"Column '{column.label}' takes precedence over the frame {next(iter(titled))}.")
        return stated
    if not implied and (titled or column.frame_name):
        return _frame_as_asked(header, hints, name, notes)
    if hints.frame and implied not in (None, hints.frame):
        notes.append(f"It is read as {hints.frame}, as asked, although its header means {implied}.")
    elif not hints.frame and titled and not header.titles.frames:
        notes.append(f"It is read as {implied}, by {next(iter(titled))}. If that is not its frame, add --frame.")
    elif not titled and (frame := hints.frame or implied):
        notes += _notes_on_mentions(header, frame) or [header.frame_note] * bool(header.frame_note and not hints.frame)
    return hints.frame or implied


def notes_on_geodetic_frame(header: Header, hints: Hints) -> list[str]:
    """Return a note for each frame that is given, and that latitude and longitude cannot have."""
    notes = []
    if hints.frame not in (None, "itrf"):
        notes.append(f"Latitude and longitude are Earth-fixed, so --frame {hints.frame} is not applied.")
    if others := [said for said in header.titles.frames if frame_in(said.name) != "itrf"]:
        notes.append(f"Latitude and longitude are read as WGS 84, so the frame {others[0]} is not applied.")
    return notes


def _titled(header: Header) -> dict[Statement, Frame | None]:
    """Return the frames that the titles state. `ECI` is dropped beside the inertial frame that it means."""
    titled = {said: frame_in(said.name) for said in header.titles.frames or header.titles.frames_in_prose}
    if set(titled.values()) - {None, "itrf"}:
        return {said: frame for said, frame in titled.items() if not VAGUE_FRAME.fullmatch(said.name)}
    return titled


def _implied_frame(header: Header) -> Frame | None:
    """Return the one frame of the titles or the format, unless the columns' names rule it out.

    An unknown frame in a title, or several, also cancel that of the format.
    """
    frames, in_name = set(_titled(header).values()) or {header.frame}, header.columns["x"].frame_name
    fits = not in_name or (VAGUE_FRAME.fullmatch(in_name) and "itrf" not in frames)
    return frames.pop() if len(frames) == 1 and fits else None


def _frame_as_asked(header: Header, hints: Hints, name: str, notes: list[str]) -> Frame | None:
    """Return `--frame` for a table that names a frame that is unknown or vague, or names several."""
    in_name, titled = header.columns["x"].frame_name, list(_titled(header))
    named = " or ".join(([f"'{in_name}'"] * bool(in_name) + [*map(str, titled)])[:3])
    vague = all(VAGUE_FRAME.fullmatch(each) for each in (in_name, *(said.name for said in titled)) if each)
    cause = f"frame, {named}, is not one frame that can be read"
    if not hints.frame and not vague:
        raise BadInput(f"its {cause}", _FRAME_REMEDY, file=name)
    if hints.frame == "itrf" or not vague:
        notes.append(f"Its {cause}; it is taken as {hints.frame}, as asked.")
    return hints.frame


def _notes_on_mentions(header: Header, frame: Frame) -> list[str]:
    mentions = header.titles.frames_mentioned
    fitting = (
        frame_in(said.name) == frame or (frame != "itrf" and VAGUE_FRAME.fullmatch(said.name)) for said in mentions
    )
    if not mentions or any(fitting):
        return []
    return [
        f"It is read as {frame}, although a title mentions {mentions[0]}. If that is its frame, give it as --frame."
    ]
