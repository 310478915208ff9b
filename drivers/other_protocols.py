"""The framing of other makers' protocols, whose messages are not read: enough to pass over them, and to name them."""

import binascii
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

from drivers.binary_protocol import CandidateFrame, select_frames

MAX_FRAME_BYTES = 1 << 13
"""A false header holds back what follows for its stated length, so longer frames are taken as noise."""


@dataclass(frozen=True)
class Framing:
    """Frames that have sync bytes, a stated length and a checksum. `find_frames` suits a `BinaryProtocol`."""

    name: str
    sync: bytes
    header_bytes: int
    frame_bytes: Callable[[bytes], int]
    """The length of the whole frame that a header states, or 0 if it cannot be a header."""
    is_sound: Callable[[bytes], bool]

    def find_frames(self, data: bytes) -> list[CandidateFrame]:
        """Return every candidate frame. The payload of a valid one is the whole frame, from its sync bytes on."""
        frames = []
        # A search for one byte passes over NMEA much faster than one for two.
        start = data.find(self.sync) if self.sync[-1] in data and self.sync[0] in data else -1
        while start >= 0:
            header = data[start : start + self.header_bytes]
            size = self.frame_bytes(header) if len(header) == self.header_bytes else self.header_bytes
            if self.header_bytes <= size <= MAX_FRAME_BYTES:
                frame = data[start : start + size]
                is_valid = len(frame) == size and self.is_sound(frame)
                frames.append(CandidateFrame(start, start + size, frame if is_valid else None))
            start = data.find(self.sync, start + 1)
        for count in range(len(self.sync) - 1, 0, -1):
            if data.endswith(self.sync[:count]):
                frames.append(CandidateFrame(len(data) - count, len(data) + 1, None))
        return frames


def _ubx_is_sound(frame: bytes) -> bool:
    body = frame[2:-2]
    return sum(body) & 255 == frame[-2] and sum(accumulate(body)) & 255 == frame[-1]


def _novatel_crc(data: bytes) -> int:
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF


def _novatel_bytes(header: bytes) -> int:
    if header[2] == 0x13:  # the short header
        return 12 + header[3] + 4
    return header[3] + int.from_bytes(header[8:10], "little") + 4 if header[2] == 0x12 else 0


def _sbf_bytes(header: bytes) -> int:
    size = int.from_bytes(header[6:8], "little")
    return 0 if size % 4 else size


def _sbf_is_sound(frame: bytes) -> bool:
    return binascii.crc_hqx(frame[4:], 0) == int.from_bytes(frame[2:4], "little")


def _sirf_is_sound(frame: bytes) -> bool:
    return frame[-4:] == struct.pack(">HH", sum(frame[4:-4]) & 0x7FFF, 0xB0B3)


def _rtcm3_bytes(header: bytes) -> int:
    size, number = int.from_bytes(header[1:3]), int.from_bytes(header[3:5]) >> 4
    return size + 6 if size < 1024 and (1001 <= number < 1400 or number > 4000) else 0


@cache
def _crc24q_table() -> list[int]:
    table = [byte << 16 for byte in range(256)]
    for _ in range(8):
        table = [crc << 1 ^ (0x1864CFB if crc >> 23 else 0) for crc in table]
    return table


def _rtcm3_is_sound(frame: bytes) -> bool:
    crc, table = 0, _crc24q_table()
    for byte in frame:
        crc = (crc & 0xFFFF) << 8 ^ table[crc >> 16 ^ byte]
    return crc == 0


UBX = Framing("u-blox UBX", b"\xb5\x62", 6, lambda header: int.from_bytes(header[4:], "little") + 8, _ubx_is_sound)
NOVATEL = Framing("NovAtel binary", b"\xaa\x44", 10, _novatel_bytes, lambda frame: _novatel_crc(frame) == 0)
SBF = Framing("Septentrio SBF", b"$@", 8, _sbf_bytes, _sbf_is_sound)
SIRF = Framing("SiRF binary", b"\xa0\xa2", 4, lambda header: int.from_bytes(header[2:]) + 8, _sirf_is_sound)
RTCM3 = Framing("RTCM 3", b"\xd3", 5, _rtcm3_bytes, _rtcm3_is_sound)
UNREAD_FRAMINGS = (UBX, NOVATEL, SBF, SIRF, RTCM3)
"""The decoder passes over their valid frames. One that a `BinaryProtocol` reads leaves this list."""

_NOVATEL_ASCII = rb"[#%]([A-Z][A-Z0-9_]{2,40},[ -:<-~]{5,200};[ -\"$&-)+-~]*+)\*([0-9a-fA-F]{8})"
"""The body holds no # or %, so that a long line of false starts is not scanned again from each."""
_NOVATEL_ABBREVIATED = rb"<[A-Z][A-Z0-9_]{2,40} \w+ \d+ [\d.]+ [A-Z_]+ \d+ [\d.]+ [0-9a-fA-F]{8} .*(?:\s+< .*)*"
_DLE_FRAME = rb"\x10[^\x10\x03](?:[^\x10]|\x10\x10){0,1024}+\x10\x03"
_RTCM2_WORDS = rb"[fY][@-\x7f]{24}"
_RTCM2_PARITY_MASKS = (0xBB1F3480, 0x5D8F9A40, 0xAEC7CD00, 0x5763E680, 0x6BB1F340, 0x8B7A89C0)
"""The bits of a word, after the last two of the word before, that each parity bit covers. GPS has the same."""


def bytes_by_protocol(data: bytes, binary: bool = True) -> dict[str, int]:
    """Return how many of these bytes are sound messages of each protocol that is not read, the largest share first.

    Each test is so strict that a MiB of noise passes it less than once in a thousand times. Without `binary`, only
    the protocols that look like text are sought.
    """
    sizes: dict[str, int] = {}
    for name, size in (*_text_messages(data), *(_binary_messages(data) if binary else ())):
        sizes[name] = sizes.get(name, 0) + size
    return dict(sorted(sizes.items(), key=lambda item: -item[1]))


def _text_messages(data: bytes) -> Iterator[tuple[str, int]]:
    for match in re.finditer(_NOVATEL_ASCII, data) if b";" in data else ():
        if _novatel_crc(match[1]) == int(match[2], 16):
            yield "NovAtel ASCII", len(match[0])
    for match in re.finditer(_NOVATEL_ABBREVIATED, data) if b"<" in data else ():
        yield "NovAtel abbreviated ASCII", len(match[0])
    for match in re.finditer(rb"[@-\x7f]{25,}", data) if b"Y" in data or b"f" in data else ():
        if any(map(_has_rtcm2_parity, re.findall(b"(?=(%s))" % _RTCM2_WORDS, match[0][:1024]))):
            yield "RTCM 2", len(match[0])


def _binary_messages(data: bytes) -> Iterator[tuple[str, int]]:
    selected = select_frames([framing.find_frames(data) for framing in UNREAD_FRAMINGS], len(data), final=True)
    for index, frames in selected.runs:
        yield UNREAD_FRAMINGS[index].name, sum(frame.end - frame.start for frame in frames)
    if selected.runs:
        return
    # TSIP has no checksum, so it takes several frames in a row. Garmin frames alike, with a length and a checksum.
    for match in re.finditer(b"(?:%s){3,}+" % _DLE_FRAME, data):
        bodies = [frame[1:-2].replace(b"\x10\x10", b"\x10") for frame in re.findall(_DLE_FRAME, match[0])]
        are_garmin = [body[1:2] == bytes([(len(body) - 3) % 256]) and sum(body) % 256 == 0 for body in bodies]
        yield "Garmin binary" if 2 * sum(are_garmin) > len(bodies) else "Trimble TSIP", len(match[0])


def _has_rtcm2_parity(text: bytes) -> bool:
    """Check the words after the first, each of which is five bytes of six bits, the lowest bit first."""
    bits = "".join(f"{byte & 63:06b}"[::-1] for byte in text)
    for start in range(28, len(bits) - 31, 30):
        word = int(bits[start : start + 32], 2)
        if word & 1 << 30:
            word ^= 0x3FFFFFC0
        if any((word & mask).bit_count() & 1 != word >> 5 - bit & 1 for bit, mask in enumerate(_RTCM2_PARITY_MASKS)):
            return False
    return len(set(text)) > 4


def unread_advice(names: list[str]) -> tuple[str, str]:
    """Return the words for these protocols, as in `it holds …`, and the remedy."""
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    remedy = "Switch on the receiver's NMEA output, with GGA and RMC"
    if all(name.startswith("RTCM") for name in names):
        return f"{listed}, which carries corrections and no fixes", f"{remedy}."
    return f"{listed}, which {'is' if len(names) == 1 else 'are'} not read", f"{remedy}, or convert the log to a table."
