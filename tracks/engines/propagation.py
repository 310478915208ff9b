"""The one way to propagate, whatever the engine."""

from dataclasses import replace
from importlib import import_module

from tracks.engines.flight import Flight
from tracks.track import Track


def propagate_flight(flight: Flight, end_ns: int) -> Track:
    """A GCRF track from the flight's epoch to `end_ns`, which may be earlier.

    The samples are the engine's own, close enough for `Track.at` to give any time between them.
    """
    track: Track = import_module(f"tracks.engines.{flight.engine}_engine").advance(flight, end_ns)
    return replace(track, model=flight.describe())
