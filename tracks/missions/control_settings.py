"""The scenario's `control` key."""

from tracks.settings import Settings


class Control(Settings):
    pass
