"""Properties of the decoder as a whole: cuts, damage and memory."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.decoding.detect_log import log_blocks
from drivers.decoding.stream import FixesCollector, StreamDecoder, decode_blocks
from drivers.skytraq.packets import build_frame
from tests.support.receiver_bytes import (
    PLACE,
    assert_same_fixes,
    channel_status,
    cut,
    decode,
    epoch,
    gga,
    gsa,
    navigation_data,
    receiver_state,
    rmc,
    sentence,
)
from tracks.formats import input_file
from tracks.times import NO_TIME

GSV = sentence("GPGSV,1,1,02,05,-15,146,48,12,53,162,,1")
SENTENCES = [
    *(epoch(time) for time in ("120000.00", "120001.00", "235959.5")),
    *(gga(time, separation="") for time in ("120002", "000000", "")),
    rmc("", "", "V", "N", ",,,"),
    gsa(),
    gsa(2),
    gsa(1),
    rmc(date="020122"),
    sentence(f"GPGGA,120004,{PLACE},1,08,1.3,500123.4,M,46.9,M,,"),
    GSV,
    sentence("GPZDA,120001.00,01,01,2022,,"),
    sentence("GPGST,120002,1,2,3,4,0.5,0.6,0.7"),
    sentence("GPVTG,10.5,T,,M,3600,N,6667.2,K,A"),
    sentence(f"GNGNS,120003,{PLACE},NAN,09,0.9,0500.5,-016.5,,,V"),
    sentence(f"GPGLL,{PLACE},120003,A,A"),
    sentence(f"PSTI,030,120001.00,A,{PLACE},500123.4,-3000.0,4000.0,12.5,010122,A,0.0,0.0"),
]
FRAMES = [
    navigation_data(0.99),
    navigation_data(5, long=True),
    receiver_state(1.0001),
    receiver_state(2, issue=2),
    channel_status(2, [3, 70]),
    build_frame(b"\xe0\n" + gga()),
    build_frame(b"\xdc\x01" + bytes(8)),
    build_frame(b"\xdd\x01\x01" + bytes(23)),
    build_frame(b"\xe5" + bytes(12) + b"\x01" + bytes(31)),
]
MESSAGES = st.sampled_from(SENTENCES + FRAMES)
NOISE = st.one_of(
    st.binary(max_size=8),
    st.sampled_from([b"\n# quoted ", b"$", b"*", b"\xa0", b"\xa0\xa1\x00\x40\xa8", b"$GPTXT," + b"x" * 1015]),
    st.builds(lambda message, length: message[:length], MESSAGES, st.integers(0, 80)),
)


def in_reads(reads, **options):
    decoder, collector = StreamDecoder(**options), FixesCollector()
    for read in reads:
        collector.add(decoder.feed(read))
    collector.add(decoder.finish())
    return collector.fixes(), decoder.messages


@settings(max_examples=120)
@given(
    st.lists(MESSAGES | NOISE, min_size=5, max_size=30),
    st.lists(st.integers(0, 10_000), min_size=3, max_size=20),
    st.fixed_dictionaries({"ignore_checksum": st.booleans(), "max_waiting_epochs": st.sampled_from([1, 100])}),
)
def test_any_cuts_give_the_same_fixes(pieces, places, options):
    data = b"".join(pieces)
    (whole, messages), (parted, parted_messages) = in_reads([data], **options), in_reads(cut(data, places), **options)
    assert_same_fixes(parted, whole, same_bytes=True)
    assert parted_messages == messages


def test_a_byte_at_a_time_gives_the_same_fixes():
    data = b"# " + b"".join(SENTENCES + FRAMES)
    assert_same_fixes(in_reads(cut(data, range(len(data))))[0], decode(data), same_bytes=True)


def test_the_example_log_cut_at_random(leo):
    data = (leo / "gnss-sdr_leo.nmea").read_bytes()
    assert_same_fixes(in_reads(cut(data, np.random.default_rng(1).integers(len(data), size=200)))[0], decode(data))


def test_an_epoch_comes_as_soon_as_the_next_starts():
    decoder = StreamDecoder()
    assert [len(decoder.feed(read)) for read in (epoch("120000"), gsa(), gga("120001"), b"")] == [0, 0, 1, 0]
    assert (decoder.messages, len(decoder.finish())) == (4, 1)


def mutated(message, rng):
    """Damage behind a good checksum."""
    is_frame = message in FRAMES
    body = bytearray(message[4:-3] if is_frame else message[1:].partition(b"*")[0])
    for _ in range(rng.integers(4)):
        place = rng.integers(1, len(body) + 1)
        if is_frame:
            body[place - 1] = rng.choice([0, 0x7F, 0xF0, 0xFF, rng.integers(256)])
        else:
            body[place : place + rng.choice([0, 1, 2, 30])] = rng.choice(
                [b"", b",", b"9" * 17, b"-", b".", b"60", b"E"]
            )
    return build_frame(bytes(body)) if is_frame else sentence(body.decode())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_fuzzed_messages_never_stop_the_read_or_give_a_fix_without_time_or_place(seed):
    rng, messages = np.random.default_rng(seed), SENTENCES + FRAMES
    data = b"".join(mutated(messages[each], rng) for each in rng.integers(len(messages), size=3000))
    used = decode(data, rng.bytes(50_000), date="2022-01-01", on_measurements=len).used()
    assert len(used) > 100
    assert np.isfinite(used.position_itrf_m).all() and (used.times_ns != NO_TIME).all()


@pytest.mark.parametrize("read", [GSV * 1000, epoch() * 300, b"$GPGGA" + b"1" * 40_000, b"\xa0\xa1\x1f\xff\xe5" * 99])
def test_memory_is_flat_when_no_epoch_ever_ends(read):
    decoder = StreamDecoder()
    tracemalloc.start()
    held = []
    for _ in range(2):
        assert not any(len(decoder.feed(read)) for _ in range(20))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 100_000


@pytest.mark.parametrize(
    "spell",
    [
        lambda frame: frame.hex(),
        lambda frame: frame.hex() + "\n",
        lambda frame: frame.hex(" ").upper() + " ",
        lambda frame: f"[2024-02-01 21:24:03.123] {frame.hex(' ')}\r\n",
        lambda frame: "".join(f"0x{byte:02X}, " for byte in frame),
        lambda frame: "".join(f"\\x{byte:02x}" for byte in frame) + "\n",
        lambda frame: frame.hex(":", -16).replace(":", "\n") + "\n",
        lambda frame: frame.hex()[:41] + "\n" + frame.hex() + "\n",
        lambda frame: "".join(
            f"{at:08x}: {frame[at : at + 16].hex(' ', -2):39}  .$ab.cd\n" for at in range(0, len(frame), 16)
        ),
    ],
)
def test_hexadecimal_text_in_any_spelling(spell, monkeypatch):
    frames = [navigation_data(second) for second in range(1200)]
    text = "".join(map(spell, frames)).encode()
    assert_same_fixes(decode_hex(text, monkeypatch), decode(*frames), but=("skipped", "notes"))


def decode_hex(text, monkeypatch):
    monkeypatch.setattr(input_file, "BLOCK_BYTES", 9999)
    return decode(*log_blocks(input_file.InputFile("log.txt", text)))


def characters(data):
    return "".join(chr(code) if 32 <= code < 127 else "." for code in data)


HEX_LINES = {
    "od": (16, lambda at, data: f"{at:07o} {data.hex(' ')}"),
    "od -z": (16, lambda at, data: f"{at:06x} {data.hex(' '):47}  >{characters(data)}<"),
    "xxd -u -c 32": (32, lambda at, data: f"{at:08x}: {data.hex(' ', -2).upper():79}  {characters(data)}"),
    "hexdump": (16, lambda at, data: f"{at:07x} " + " ".join(f"{word:04x}" for word in np.frombuffer(data, "<u2"))),
    "hexdump -C": (16, lambda at, data: f"{at:08x}  {data[:8].hex(' ')}  {data[8:].hex(' '):23}  |{characters(data)}|"),
    "Wireshark": (16, lambda at, data: f"{at:04x}   {data.hex(' '):47}   {characters(data)}"),
    "digits as characters": (16, lambda at, data: f"{at:08X}   {data.hex(' '):47}  {'12 ' * (at == 32)}...."),
    "timestamps inside frames": (40, lambda at, data: f"[2024-03-01 10:00:{at % 60:02}.123] {data.hex(' ')}"),
    "a logger's CSV": (50, lambda at, data: f"{1709287200 + at}.25,RX,{data.hex()}"),
    "Arduino": (32, lambda at, data: "10:00:12.123 -> " + " ".join(f"{code:X}" for code in data)),
    "list of hex()": (32, lambda at, data: str([hex(code) for code in data])),
    "printed bytes": (40, lambda at, data: f"{at} {data!r}"),
}
LOGS = {
    "binary": b"".join(navigation_data(second) for second in range(120)),
    "nmea": b"".join(epoch(f"1200{second:02}.00") for second in range(40)),
}


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("layout", HEX_LINES)
def test_hexadecimal_lines_with_more_than_the_bytes(layout, log, monkeypatch):
    (width, spell), data = HEX_LINES[layout], LOGS[log]
    text = "\r\n".join(spell(at, data[at : at + width]) for at in range(0, len(data), width))
    assert_same_fixes(decode_hex(text.encode(), monkeypatch), decode(data))


@pytest.mark.parametrize(("gap", "columns"), [((), 75), ((" ",), 80)])
def test_hexadecimal_text_wrapped_inside_bytes(gap, columns, monkeypatch):
    text = LOGS["binary"].hex(*gap).encode()
    wrapped = b"\n".join(cut(text, range(0, len(text), columns)))
    assert_same_fixes(decode_hex(wrapped, monkeypatch), decode(LOGS["binary"]))


def cycle(second, dimensions, hdop):
    """GSA and GGA of one solution. GGA counts the satellites tracked, so only GSA shows 2D."""
    return (
        sentence(f"GPGSA,A,{dimensions},1,2,3,,,,,,,,,,9.9,{hdop:.2f},2.1"),
        sentence(f"GPGGA,12000{second},{PLACE},{int(dimensions > 1)},08,{hdop:.1f},500123.4,M,46.9,M,,")
        + rmc(f"12000{second}", status="VAA"[dimensions - 1]),
    )


@pytest.mark.parametrize("order", [1, -1], ids=["GSA first", "GSA last"])
def test_a_2d_flag_lands_on_its_own_epoch(order):
    solutions = [(3, 1.04), (3, 1.04), (2, 4.26), (3, 1.2), (3, 1.2), (1, 1.2), (3, 1.2), (3, 1.2)]
    log = b"".join(b"".join(cycle(second, *each)[::order]) for second, each in enumerate(solutions))
    assert decode(log).valid.tolist() == [dimensions == 3 for dimensions, _ in solutions]
    assert_same_fixes(decode_blocks(cut(log, range(0, len(log), 30))), decode(log))


@pytest.mark.parametrize("order", [1, -1], ids=["GGA first", "RMC first"])
def test_one_time_of_day_on_several_dates(order):
    log = b"".join(b"".join([gga(), rmc(date=date)][::order]) for date in ("010122", "020122", "020122", "030122"))
    fixes = decode(log)
    assert (np.diff(fixes.used().times_ns).tolist(), fixes.skipped) == ([86_400 * 10**9] * 2, {"repeated_epoch": 1})
    assert_same_fixes(decode_blocks(cut(log, range(0, len(log), 30))), fixes)


def test_fixes_without_the_sky_still_count_satellites_from_gsa() -> None:
    bodies = [
        b"GPRMC,120000.00,A,4807.0380,N,01131.0000,E,0.0,0.0,150324,,,A",
        b"GPGGA,120000.00,4807.0380,N,01131.0000,E,1,,0.9,545.4,M,46.9,M,,",
        b"GPGSA,A,3,04,05,09,12,24,,,,,,,,2.5,0.9,2.1",
    ]
    log = b"".join(b"$%s*%02X\r\n" % (body, np.bitwise_xor.reduce(list(body))) for body in bodies)
    fixes = decode_blocks([log], with_sky=False)
    assert fixes.sky is None
    assert fixes.satellites is not None
    assert fixes.satellites.tolist() == [5]
    assert decode_blocks([log]).sky is not None
