"""The scenario's `bench` key."""

from tracks.settings import Settings


class Bench(Settings):
    simulator: str = "virtual"
    receiver: str = "virtual"
