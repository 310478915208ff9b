"""Joins fixes that come in parts, without ever holding them twice."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracks.fixes import Fixes, Resolution, Sky

NO_FIXES = Fixes(np.empty(0, np.int64), np.empty(0, bool), np.empty((0, 3)))


def finest(first: Resolution, second: Resolution) -> Resolution:
    """Some receivers leave out trailing zeros, so the finest digit seen is the one that they print to."""
    if first == second:
        return first
    pairs = zip(astuple(first), astuple(second), strict=True)
    return Resolution(*(min(filter(None, pair), default=None) for pair in pairs))


class _Table:
    """Columns that grow in place. One that some parts lack is NaN in their rows."""

    def __init__(self) -> None:
        self.rows = 0
        self._bytes: dict[str, bytearray] = {}
        self._empty: dict[str, NDArray[Any]] = {}

    def add(self, part: Fixes | Sky) -> None:
        columns = {name: values for name, values in vars(part).items() if isinstance(values, np.ndarray)}
        for name in columns.keys() - self._bytes.keys():
            self._bytes[name], self._empty[name] = bytearray(), columns[name][:0].copy()
            self._pad(name, self.rows)
        for name, stored in self._bytes.items():
            if name in columns:
                stored += np.ascontiguousarray(columns[name], self._empty[name].dtype).data
            else:
                self._pad(name, len(part))
        self.rows += len(part)

    def columns(self) -> dict[str, Any]:
        return {
            name: np.frombuffer(self._bytes[name], empty.dtype).reshape(-1, *empty.shape[1:])
            for name, empty in self._empty.items()
        }

    def _pad(self, name: str, rows: int) -> None:
        if rows:
            self._bytes[name] += np.full((rows, *self._empty[name].shape[1:]), np.nan, self._empty[name].dtype).data


class FixesCollector:
    """Counts, notes and source are those of the last part, since a decoder gives its totals with each."""

    def __init__(self) -> None:
        self._epochs, self._sky = _Table(), _Table()
        self._last = NO_FIXES

    def add(self, part: Fixes) -> None:
        self._last = part
        if part.sky is not None and len(part.sky):
            self._sky.add(replace(part.sky, epoch=part.sky.epoch + self._epochs.rows))
        if len(part):
            self._epochs.add(part)

    def fixes(self) -> Fixes:
        """All the parts as one. The collector is then empty."""
        epochs, sky = self._epochs, self._sky
        self._epochs, self._sky = _Table(), _Table()
        return replace(self._last, sky=Sky(**sky.columns()) if sky.rows else None, **epochs.columns())
