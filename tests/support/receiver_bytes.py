"""Receiver output for the decoder's tests, written by pynmea2 and struct and not by our own encoders."""

import struct
from dataclasses import fields
from itertools import pairwise

import numpy as np
import pynmea2

from drivers.decoding.stream import decode_blocks
from drivers.skytraq.packets import build_frame
from tracks.times import format_time

PLACE = "4807.0380,N,01131.0000,E"
WEEK, WEEK_S_AT_NOON_UTC = 2190, 561_618
"""2022-01-01T12:00:00Z."""
POSITION_M = (4_500_000.25, 917_000.5, 5_100_000.75)


def sentence(body):
    return f"${body}*{pynmea2.NMEASentence.checksum(body):02X}\r\n".encode()


def gga(time="120000.00", place=PLACE, quality=1, count="08", altitude="500123.4", separation="46.9", talker="GP"):
    return sentence(f"{talker}GGA,{time},{place},{quality},{count},0.9,{altitude},M,{separation},M,,")


def rmc(time="120000.00", date="010122", status="A", mode="A", place=PLACE):
    return sentence(f"GPRMC,{time},{status},{place},14800.5,084.4,{date},,,{mode},V")


def epoch(time="120000.00", date="010122", **of_gga):
    return gga(time, **of_gga) + rmc(time, date)


def gsa(dimensions=3, numbers=(1, 2, 3, 4), talker="GP", system=""):
    slots = ",".join([*map(str, numbers), *[""] * 12][:12])
    return sentence(f"{talker}GSA,A,{dimensions},{slots},2.5,1.3,2.1{system and f',{system}'}")


def navigation_data(after_noon_s=0.0, mode=2, long=False):
    week_s = WEEK_S_AT_NOON_UTC + after_noon_s
    time = struct.pack(">d", week_s) if long else struct.pack(">I", round(week_s * 100))
    state = [round(100 * each) for each in (*POSITION_M, -5000.5, 100.25, 4400)]
    rest = struct.pack(">4i5H6i", 0, 0, 0, 0, 300, 250, 130, 210, 100, *state)
    return build_frame(struct.pack(">3BH", 0xA8, mode, 9, WEEK) + time + rest)


def receiver_state(after_noon_s=0.0, state=3, issue=1, position_m=POSITION_M):
    head = struct.pack(">3BHd", 0xDF, issue, state, WEEK, WEEK_S_AT_NOON_UTC + after_noon_s)
    return build_frame(head + struct.pack(">3d3fdf5f", *position_m, -5000.5, 100.25, 4400, 1e5, 3, 3, 2.5, 1.25, 2, 1))


def channel_status(issue, numbers):
    records = [struct.pack(">5B2hB", 0, number, 7, 0, 40, -12, 180, 0x3F) for number in numbers]
    return build_frame(bytes([0xDE, issue, len(numbers)]) + b"".join(records))


def decode(*pieces, **options):
    return decode_blocks([b"".join(pieces)], **options)


def cut(data, places):
    return [data[start:end] for start, end in pairwise([0, *sorted(each % (len(data) + 1) for each in places), None])]


def utc(fixes):
    """The times of the valid fixes."""
    return [format_time(time_ns) for time_ns in fixes.used().times_ns]


def assert_same_fixes(one, other, but=("name",), same_bytes=False):
    """Offsets are compared only for the `same_bytes`."""
    for field in fields(one):
        if field.name == "offsets" and not same_bytes:
            continue
        left, right = getattr(one, field.name), getattr(other, field.name)
        if field.name == "sky" and left is not None and right is not None:
            assert_same_fixes(left, right)
        elif isinstance(left, np.ndarray) and right is not None:
            np.testing.assert_array_equal(left, right, err_msg=field.name, strict=True)
        elif field.name not in but:
            assert left == right, field.name
