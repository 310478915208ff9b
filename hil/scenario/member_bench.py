"""The bench of one spacecraft of a formation: its own keys over those of the top level, at every depth."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from hil.scenario.bench import Bench
from tracks.settings.base import Settings

Keys = dict[tuple[str, ...], Any]


def member_bench(shared: Bench, own: Bench | None) -> Bench:
    """A shared key that contradicts the member's, as `hot_restart_on_loss` does `configure: false`, is left out."""
    if own is None:
        return shared
    keys = dict(_leaves(own, given_only=True))
    if "faults" in own.model_fields_set and not own.faults.model_fields_set:
        keys["faults",] = {}
    inherited = {path: value for path, value in _leaves(shared) if not any(_overlap(path, each) for each in keys)}
    with suppress(ValidationError):
        return _bench(inherited | keys)
    for path in 2 * list(inherited):  # twice, since one key may need another that comes after it
        with suppress(ValidationError):
            _bench(wider := keys | {path: inherited[path]})
            keys = wider
    return _bench(keys)


def given_keys(settings: Settings) -> dict[str, Any]:
    """As they were typed. A null is kept, since it takes back a key of the top level."""
    plain, given = settings.to_plain(), {}
    for name, field in type(settings).model_fields.items():
        if name in settings.model_fields_set:
            key, value = field.alias or name, getattr(settings, name)
            given[key] = given_keys(value) if isinstance(value, Settings) else plain.get(key)
    return given


def _leaves(
    settings: Settings, given_only: bool = False, above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Plain values by their paths. The window of a fault is one value."""
    plain = settings.to_plain()
    for name, field in type(settings).model_fields.items():
        key, value = field.alias or name, getattr(settings, name)
        if given_only and name not in settings.model_fields_set:
            continue
        if isinstance(value, Settings) and not above:
            yield from _leaves(value, given_only, (key,))
        else:
            yield (*above, key), plain.get(key)


def _overlap(path: tuple[str, ...], other: tuple[str, ...]) -> bool:
    return path[: len(other)] == other


def _bench(keys: Keys) -> Bench:
    data: dict[str, Any] = {}
    for (*heading, key), value in keys.items():
        (data.setdefault(heading[0], {}) if heading else data)[key] = value
    return Bench.model_validate(data)
