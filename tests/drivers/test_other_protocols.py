"""Protocols that are named and passed over, but not read."""

import binascii
import struct
import time

import numpy as np
import pytest

import hil
from drivers.decoding.detect_log import is_log, log_blocks
from drivers.decoding.stream import StreamDecoder, decode_blocks
from drivers.link.health import LinkHealth
from drivers.other_protocols import bytes_by_protocol
from tests.support.receiver_bytes import assert_same_fixes, cut, decode, epoch, navigation_data, sentence
from tracks.formats import input_file
from tracks.formats.input_file import InputFile
from tracks.problems import BadInput

BODY = b"\x00\x01$GPGGA,12\r\n\xa0\xa1\x00\x04\xa8\x07\x08"
"""It holds what looks like a cut sentence and a damaged SkyTraq frame."""


def ubx(body):
    frame, low, high = b"\x01\x07" + struct.pack("<H", len(body)) + body, 0, 0
    for byte in frame:
        low += byte
        high += low
    return b"\xb5\x62" + frame + bytes([low % 256, high % 256])


def novatel(body):
    frame, crc = b"\xaa\x44\x12\x1c" + struct.pack("<4xH18x", len(body)) + body, 0
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xEDB88320 * (crc & 1)
    return frame + struct.pack("<I", crc)


def sbf(body):
    rest = struct.pack("<HH", 4006, len(body) + 8) + body
    return b"$@" + struct.pack("<H", binascii.crc_hqx(rest, 0)) + rest


def rtcm3(body):
    frame = b"\xd3" + struct.pack(">HH", len(body) + 2, 1005 << 4) + body
    rest = int.from_bytes(frame) << 24
    while rest.bit_length() > 24:
        rest ^= 0x1864CFB << rest.bit_length() - 25
    return frame + rest.to_bytes(3)


def rtcm2(words):
    """Parity as the GPS interface specification lists it: a bit of the last word, and the data bits from 1."""
    covered = [
        (0, [1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23]),
        (1, [2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24]),
        (0, [1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22]),
        (1, [2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23]),
        (1, [1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24]),
        (0, [3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24]),
    ]
    bits = [0, 0]
    for word in words:
        last, data = bits[-2:], [int(bit) for bit in f"{word:024b}"]
        bits += [bit ^ last[1] for bit in data]
        bits += [(last[which] + sum(data[each - 1] for each in places)) % 2 for which, places in covered]
    return bytes(64 + sum(bit << at for at, bit in enumerate(bits[row : row + 6])) for row in range(2, len(bits), 6))


FRAMES = {
    "u-blox UBX": ubx(BODY),
    "NovAtel binary": novatel(BODY),
    "Septentrio SBF": sbf(BODY),
    "SiRF binary": b"\xa0\xa2" + struct.pack(">H", len(BODY)) + BODY + struct.pack(">H", sum(BODY)) + b"\xb0\xb3",
    "RTCM 3": rtcm3(BODY),
}
OTHERS = {
    "Trimble TSIP": b"\x10\x8f\xab\x00\x10\x10\x07\x01\x10\x03",
    "Garmin binary": b"\x10\x06\x02\x0a\x00\xee\x10\x03",
    "RTCM 2": rtcm2([0x660401, 0x123418, 0x0A1B2C, 0x3D4E5F, 0x607182]) + b"\r\n",
    "NovAtel abbreviated ASCII": b"<BESTPOS COM1 0 65.5 FINESTEERING 2305 475218.000 00000000 6145 3153\r\n"
    b"<     SOL_COMPUTED SINGLE 35.0 -117.8 700.0 -29.2 WGS84\r\n[COM1]",
}


def refusal(content):
    with pytest.raises(BadInput) as error:
        hil.read_fixes(InputFile("log", content))
    return str(error.value)


@pytest.mark.parametrize(("name", "frame"), (FRAMES | OTHERS).items())
def test_each_protocol_is_named_and_the_baud_rate_is_not_blamed(name, frame):
    message = refusal(frame[5:] + frame * 5)
    assert f"it holds {name}, which" in message and "baud" not in message


@pytest.mark.parametrize(("name", "frame"), FRAMES.items())
def test_a_frame_with_a_wrong_checksum_names_nothing(name, frame):
    assert list(bytes_by_protocol(frame)) == [name]
    assert not bytes_by_protocol(frame.replace(b"GGA", b"GGB") * 5)


@pytest.mark.parametrize(("name", "frame"), FRAMES.items())
def test_hexadecimal_text_is_named_too(name, frame):
    assert name in refusal((frame.hex(" ").upper().encode() + b"\n") * 5)


@pytest.mark.parametrize(("file", "name"), [("ublox_pvt.ubx", "UBX"), ("novatel_bestxyza.log", "NovAtel ASCII")])
def test_whole_files_are_named(data_folder, file, name):
    assert name in refusal((data_folder / "logs" / file).read_bytes())


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("ublox/f9t_pvt_rawx.ubx", "u-blox UBX"),
        ("novatel/oem7_rangecmp.gps", "NovAtel binary"),
        ("novatel/frontiersat_in_orbit.txt", "NovAtel ASCII"),
        ("septentrio/x5_pvtcartesian.sbf", "Septentrio SBF"),
    ],
)
def test_real_files_are_named(sample, file, name):
    assert f"it holds {name}" in refusal(sample(file).read_bytes())


def test_noise_is_not_named():
    rng = np.random.default_rng(0)
    letters = rng.integers(64, 128, 20_000, np.uint8).tobytes()
    assert not bytes_by_protocol(rng.bytes(1 << 20) + letters + bytes(1000) + b"\xff" * 1000 + b"f" * 1000)


def test_a_table_that_quotes_a_message_is_no_log(data_folder):
    quoted = (data_folder / "logs/novatel_bestxyza.log").read_bytes().splitlines()[0]
    assert not is_log(InputFile("table", quoted + b"\ntime,x,y,z\n" + b"2024-03-15T12:00:00Z,1,2,3\n" * 100))


def test_nothing_inside_a_sound_frame_is_damage(data_folder):
    fixes = hil.read_fixes(data_folder / "logs/binary_dollar.ubx")
    assert (fixes.valid.sum(), fixes.skipped, fixes.notes) == (5, {}, ())
    epochs = [epoch(f"12000{second}.00") for second in range(len(FRAMES))]
    log = b"".join(frame + each for frame, each in zip(FRAMES.values(), epochs, strict=True))
    assert_same_fixes(decode(log), decode(*epochs))
    assert_same_fixes(decode_blocks(cut(log, range(len(log)))), decode(log), same_bytes=True)


def test_a_log_with_sentences_but_no_fix_names_the_protocol_beside_them(cli, tmp_path):
    (tmp_path / "log").write_bytes((sentence("GPTXT,01,01,02,ANTSTATUS=OK") + ubx(BODY)) * 3)
    message = cli("fixes", tmp_path / "log", "--json").json["problem"]["message"]
    assert "u-blox UBX" in message and "baud" not in message


def test_a_recording_names_the_protocol(tmp_path):
    (tmp_path / "receiver.raw").write_bytes(ubx(BODY) * 3)
    assert "u-blox UBX" in hil.read_fixes(tmp_path / "receiver.raw").notes[0]
    decoder = StreamDecoder()
    decoder.feed(ubx(BODY) * 3)
    health = LinkHealth("COM4", 0, decoder.other_protocol)
    health.advance(1, 100, decoder.messages)
    ((_, message),) = health.at_end(9600)
    assert "u-blox UBX" in message and "baud" not in message


def test_unbroken_hexadecimal_text_is_not_cut_at_a_false_line_end(monkeypatch):
    data = b"".join(navigation_data(second) + b"\x10\xd0\xa1" * (second % 4 == 0) for second in range(200))
    monkeypatch.setattr(input_file, "BLOCK_BYTES", 1001)
    assert b"".join(log_blocks(InputFile("log", data.hex().encode()))) == data


def test_a_long_line_of_false_starts_takes_no_quadratic_time():
    began_s = time.process_time()
    assert bytes_by_protocol(b"#ABC,aaaaaa;" * 20_000) == {}
    assert time.process_time() - began_s < 1
