"""The one way to propagate, whatever the engine."""

from dataclasses import replace
from importlib import import_module

from tracks.engines.flight import Flight
from tracks.engines.manoeuvres import fly_manoeuvres
from tracks.track import Track


def propagate_flight(flight: Flight, end_ns: int) -> Track:
    """A GCRF track from the flight's epoch to `end_ns`, which may be earlier.

    The samples are the engine's own, close enough for `Track.at` to give any time between them.
    `Track.model` describes the flight, and lists the `manoeuvres` flown.
    """
    if not flight.manoeuvres or end_ns == flight.epoch_ns:
        return replace(_advance(flight, end_ns), model=flight.describe())
    track, flown = fly_manoeuvres(flight, end_ns, _advance)
    return replace(track, model=flight.describe() | {"manoeuvres": flown})


def _advance(flight: Flight, end_ns: int) -> Track:
    return import_module(f"tracks.engines.{flight.engine}_engine").advance(flight, end_ns)
