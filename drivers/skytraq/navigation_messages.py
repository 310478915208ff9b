"""SkyTraq's binary position messages and channel status, into a table of messages. Offsets count from the id."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers import satellites
from drivers.messages import (
    NO_OBSERVATIONS,
    Field,
    FixStatus,
    MessageKind,
    SatelliteObservations,
    blank_messages,
    join_messages,
)
from tracks.arrays import Floats, Ints
from tracks.times import SECOND_NS, WEEK_NS, to_day, to_ns

NAVIGATION_DATA, CHANNEL_STATUS, RECEIVER_STATE = 0xA8, 0xDE, 0xDF
NAVIGATION_IDS = {NAVIGATION_DATA, CHANNEL_STATUS, RECEIVER_STATE}
MAX_WEEK = 11_000
"""In the year 2190."""

KINDS = (
    MessageKind(name="0xDE", has_position=False, is_binary=True, rank=0, leads_by_time=True),
    MessageKind(name="0xA8", has_position=True, is_binary=True, rank=10, truncates_time=True),
    MessageKind(name="0xA8", has_position=True, is_binary=True, rank=10),  # the long form, whose time is a double
    MessageKind(name="0xDF", has_position=True, is_binary=True, rank=11),
)
_CHANNEL_KIND, _NAVIGATION_KIND, _LONG_NAVIGATION_KIND, _STATE_KIND = range(len(KINDS))


def _navigation_layout(time_type: str) -> np.dtype[Any]:
    head = [("id", "u1"), ("mode", "u1"), ("satellites", "u1"), ("week", ">u2"), ("time", time_type)]
    return np.dtype([*head, ("geodetic", ">i4", 4), ("dop", ">u2", 5), ("position", ">i4", 3), ("velocity", ">i4", 3)])


_NAVIGATION, _LONG_NAVIGATION = _navigation_layout(">u4"), _navigation_layout(">f8")
_STATE = np.dtype(
    [
        *[("id", "u1"), ("issue", "u1"), ("state", "u1"), ("week", ">u2"), ("time", ">f8")],
        *[("position", ">f8", 3), ("velocity", ">f4", 3), ("bias", ">f8"), ("drift", ">f4"), ("dop", ">f4", 5)],
    ]
)
_CHANNEL = np.dtype(
    [
        *[("channel", "u1"), ("satellite", "u1"), ("health", "u1"), ("accuracy", "u1"), ("cn0", "i1")],
        *[("elevation", ">i2"), ("azimuth", ">i2"), ("status", "u1")],
    ]
)
_LAYOUTS = {
    (NAVIGATION_DATA, _NAVIGATION.itemsize): _NAVIGATION,
    (NAVIGATION_DATA, _LONG_NAVIGATION.itemsize): _LONG_NAVIGATION,
    (RECEIVER_STATE, _STATE.itemsize): _STATE,
}
_CHANNEL_HEADER_BYTES = 3
_USED_IN_FIX = 0x30
_MAX_MAGNITUDE = 1e12
"""A larger position in m, velocity in m/s or DOP is a corrupt number."""


def read_navigation(payloads: dict[int, bytes], skipped: Counter[str]) -> tuple[Floats, SatelliteObservations]:
    """Read 0xA8, 0xDF and 0xDE payloads, given by their offset in the stream."""
    by_layout: dict[tuple[int, int], dict[int, bytes]] = defaultdict(dict)
    channels = {}
    for offset, payload in payloads.items():
        if (shape := (payload[0], len(payload))) in _LAYOUTS:
            by_layout[shape][offset] = payload
        elif payload[0] == CHANNEL_STATUS and holds_records(payload, _CHANNEL_HEADER_BYTES, _CHANNEL.itemsize):
            channels[offset] = payload
        else:
            skipped["bad_field"] += 1
    headers, observations = _channel_status(channels)
    tables = [headers]
    for shape, group in by_layout.items():
        tables.append(_positions(np.frombuffer(b"".join(group.values()), _LAYOUTS[shape]), list(group)))
        skipped["bad_field"] += len(group) - tables[-1].shape[1]
    return join_messages(tables), observations


def holds_records(payload: bytes, header_bytes: int, record_bytes: int) -> bool:
    """Return whether a payload has as many records as the last byte of its header says."""
    return len(payload) >= header_bytes and len(payload) == header_bytes + payload[header_bytes - 1] * record_bytes


def _positions(records: NDArray[Any], offsets: list[int]) -> Floats:
    messages = blank_messages(len(records))
    messages[Field.OFFSET] = offsets
    with np.errstate(invalid="ignore"):  # bytes may encode a signalling NaN
        if records.dtype == _STATE:
            _read_state(records, messages)
        else:
            _read_navigation_data(records, messages)
        in_hundredths = records.dtype == _NAVIGATION
        week_s = records["time"] / (100 if in_hundredths else 1)
        has_time = (week_s >= 0) & (week_s <= WEEK_NS / SECOND_NS + 1) & (records["week"] <= MAX_WEEK)
    week = np.where(has_time, records["week"], 0).astype(np.int64)
    day, of_day_ns = to_day(week * WEEK_NS + to_ns(np.where(has_time, week_s, 0)), "utc")
    messages[Field.DAY], messages[Field.TIME_NS] = np.where(has_time, [day, of_day_ns], np.nan)
    messages[Field.TIME_STEP_S] = 0.01 if in_hundredths else 1 / SECOND_NS
    for fields in (messages[Field.X_M : Field.Z_M + 1], messages[Field.PDOP :]):
        fields[np.abs(fields) > _MAX_MAGNITUDE] = np.nan
    has_position = ~np.isnan(messages[Field.X_M : Field.Z_M + 1]).any(axis=0)
    return messages.compress((has_time & has_position) | (messages[Field.STATUS] != FixStatus.FIX), axis=1)


def _read_navigation_data(records: NDArray[Any], messages: Floats) -> None:
    """Fill in what 0xA8 gives. Its modes are 0 none, 1 2D, 2 3D and 3 differential."""
    mode = records["mode"]
    messages[Field.KIND] = _NAVIGATION_KIND if records.dtype == _NAVIGATION else _LONG_NAVIGATION_KIND
    messages[Field.POSITION_STEP_M] = 0.01
    messages[Field.STATUS] = np.where((mode >= 1) & (mode <= 3), FixStatus.FIX, FixStatus.VOID)
    messages[Field.DIMENSIONS] = np.minimum(mode, 2) + 1
    messages[Field.SATELLITES] = records["satellites"]
    messages[Field.PDOP : Field.VDOP + 1] = records["dop"].T[1:4] / 100
    messages[Field.X_M : Field.Z_M + 1] = records["position"].T / 100
    messages[Field.VX_M_S : Field.VZ_M_S + 1] = records["velocity"].T / 100


def _read_state(records: NDArray[Any], messages: Floats) -> None:
    """Fill in what 0xDF gives. Its time is already free of the clock bias.

    Its states are 0 none, 1 predicted, 2 2D, 3 3D and 4 differential.
    """
    state = records["state"]
    messages[Field.KIND], messages[Field.ISSUE] = _STATE_KIND, records["issue"]
    messages[Field.STATUS] = np.where(state <= 4, np.minimum(state, FixStatus.FIX), FixStatus.VOID)
    messages[Field.DIMENSIONS] = np.clip(state, 1, 3)
    messages[Field.PDOP : Field.VDOP + 1] = records["dop"].T[1:4]
    messages[Field.X_M : Field.Z_M + 1] = records["position"].T
    messages[Field.VX_M_S : Field.VZ_M_S + 1] = records["velocity"].T


def _channel_status(payloads: dict[int, bytes]) -> tuple[Floats, SatelliteObservations]:
    messages = blank_messages(len(payloads))
    if not payloads:
        return messages, NO_OBSERVATIONS
    messages[Field.OFFSET], messages[Field.KIND] = list(payloads), _CHANNEL_KIND
    messages[Field.ISSUE] = [payload[1] for payload in payloads.values()]
    records = np.frombuffer(b"".join(payload[_CHANNEL_HEADER_BYTES:] for payload in payloads.values()), _CHANNEL)
    offset: Ints = np.repeat(list(payloads), [payload[2] for payload in payloads.values()])
    view = np.array([records["elevation"], records["azimuth"], records["cn0"]], np.float32)
    view[2, view[2] <= 0] = np.nan
    satellite = satellites.identify(satellites.UNKNOWN, records["satellite"].astype(np.int16))
    observations = SatelliteObservations(offset, satellite, records["status"] & _USED_IN_FIX != 0, view)
    return messages, observations.take(np.flatnonzero(records["satellite"]))
