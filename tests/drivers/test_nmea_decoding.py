"""NMEA, from bytes to fixes."""

import datetime

import numpy as np
import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.decoding.stream import StreamDecoder
from drivers.nmea.field_parsing import FieldSpans
from drivers.nmea.framing import TextBlock
from tests.support.receiver_bytes import PLACE, assert_same_fixes, decode, epoch, gga, gsa, rmc, sentence, utc
from tracks.earth.geodetic import enu_axes, itrf_to_geodetic
from tracks.fixes import SYSTEMS
from tracks.problems import BadInput
from tracks.times import NO_TIME, SECOND_NS, to_labels

CLEAN = epoch("120000.00") + gsa() + epoch("120001.00") + gsa()
LINES = CLEAN.splitlines()


def geodetic(fixes):
    return np.transpose(itrf_to_geodetic(fixes.used().position_itrf_m))


def test_every_column_of_the_example_log_agrees_with_pynmea2(leo):
    epochs = {}
    for line in (leo / "gnss-sdr_leo.nmea").read_text(encoding="ascii").splitlines():
        message = pynmea2.parse(line, check=True)
        if isinstance(message, pynmea2.RMC):
            current = epochs.setdefault(message.datetime.replace(tzinfo=None), {"sky": {}})
        current[message.sentence_type] = message
        for first in range(3, len(message.data) - 3, 4) if isinstance(message, pynmea2.GSV) else ():
            if message.data[first]:
                number, *view = map(int, message.data[first : first + 4])
                current["sky"][number] = np.maximum(view, current["sky"].get(number, view))  # of a repeated epoch
    rmcs, ggas, gsas = ([each[name] for each in epochs.values()] for name in ("RMC", "GGA", "GSA"))

    fixes = decode((leo / "gnss-sdr_leo.nmea").read_bytes())
    assert (fixes.valid.sum(), fixes.skipped, fixes.notes) == (3338, {"repeated_epoch": 191}, ())
    assert to_labels(fixes.times_ns, "utc").astype("datetime64[us]").tolist() == list(epochs)
    expected = np.array([(each.latitude, each.longitude, each.altitude + float(each.geo_sep)) for each in ggas])
    assert (np.abs(geodetic(fixes) - expected).max(axis=0) < [1e-9, 1e-9, 1e-5]).all()
    assert fixes.satellites.tolist() == [int(each.num_sats) for each in ggas]
    assert fixes.hdop.tolist() == [float(each.horizontal_dil) for each in ggas]
    assert fixes.pdop.tolist() == [float(each.pdop) for each in gsas]
    assert fixes.vdop.tolist() == [float(each.vdop) for each in gsas]
    assert fixes.course_deg.tolist() == [each.true_course for each in rmcs]
    np.testing.assert_allclose(fixes.speed_horizontal_m_s, [each.spd_over_grnd * 1852 / 3600 for each in rmcs])
    sky = fixes.sky
    rows = [[row, number, *view] for row, each in enumerate(epochs.values()) for number, view in each["sky"].items()]
    assert np.c_[sky.epoch, sky.number, sky.elevation_deg, sky.azimuth_deg, sky.cn0_db_hz].tolist() == sorted(rows)
    assert (fixes.resolution.time_s, fixes.resolution.height_m) == (0.01, 0.001)
    assert fixes.resolution.angle_deg == pytest.approx(1e-7 / 60)


@given(st.lists(st.from_regex(r"[-+]?[0-9]{0,7}(\.[0-9]{0,6})?|[0-9.e -]{1,6}|nan", fullmatch=True), min_size=1))
def test_numbers_are_read_exactly_as_float_reads_them(words):
    def expected(word):
        try:
            return np.inf if set(word) & set("en") else float(word.strip() or "nan")
        except ValueError:
            return np.inf

    length = np.array([len(word) for word in words])
    fields = FieldSpans(TextBlock(",".join(words).encode()), np.cumsum(length + 1) - length - 1, length)
    np.testing.assert_array_equal(fields.decimals()[0], [expected(word) for word in words])
    np.testing.assert_array_equal(fields.small_integers(), np.float32([expected(word) for word in words]))


@pytest.mark.parametrize(
    "saved",
    [
        *(ending.join(LINES) for ending in (b"\r", b"\n", b"\r\r\n", b"")),
        b"=~=~=~=~= PuTTY log 2024.01.09 14:49:00 =~=~=~=~=\r\n" + CLEAN,
        b"".join(b"[2024-01-09 14:49:00.123] %s\n" % line for line in LINES),
        b"".join(b"NMEA,%s,1704811740123\n" % line for line in LINES),
        b"".join(b"\\c:1704811740*5A\\%s\n" % line for line in LINES),
        b"".join(b"\xb5b\x01\x00$\x07*\r\n#%s" % line for line in LINES),
        b"".join(line[:-2] + line[-2:].lower() + b"\n" for line in LINES),
    ],
)
def test_what_loggers_add_changes_nothing(saved):
    assert len(utc(decode(saved))) == 2
    assert_same_fixes(decode(saved), decode(CLEAN))


def test_a_sentence_quoted_in_a_comment_is_not_a_fix():
    fixes = decode("# Née: ".encode(), gga("110000.00"), CLEAN)
    assert (len(fixes), fixes.skipped) == (2, {"in_comment": 1})


def test_damage_is_counted_by_cause_and_the_second_half_of_a_glued_line_survives():
    long = b"$GPTXT," + b"x" * 2000 + b"\n"
    damaged = gga("110000.00").replace(b"48", b"49"), sentence("PGRMC,1"), gga("110001.00", altitude="nan"), long
    fixes = decode(*damaged, gga("110002.00")[:50], CLEAN)
    assert fixes.skipped == dict.fromkeys(["bad_checksum", "other_message", "bad_field", "too_long", "no_checksum"], 1)
    assert utc(fixes) == utc(decode(CLEAN))


def test_missing_checksums_are_accepted_only_on_request_and_never_with_a_cut_number():
    bare = b"".join(line[:-3] + b"\r\n" for line in LINES) + gga("120002.00").partition(b".9,M")[0] + b"\r\n"
    assert decode(bare).skipped == {"no_checksum": 7}
    assert_same_fixes(decode(bare, ignore_checksum=True), decode(CLEAN), but=("skipped", "notes", "options_used"))


def test_checksum_00_and_long_lines_are_fine():
    body = gga(altitude=f"500123.{'4' * 30}")[1:-5].decode()
    line = sentence(body + chr(pynmea2.NMEASentence.checksum(body)))
    assert line.endswith(b"*00\r\n") and len(line) > 82
    assert geodetic(decode(line, rmc()))[0, 2] == pytest.approx(500170.344444, abs=1e-5)


@pytest.mark.parametrize(
    "fault",
    [
        {"place": "9899.0,N,01131.0,E"},
        {"place": "9000.1,N,01131.0,E"},
        {"place": "4860.001,N,01131.0,E"},
        {"place": "4807.0,N,18000.1,E"},
        {"place": "4807.0,,01131.0,E"},
        {"place": "4807.0,E,01131.0,N"},
        {"place": "4807.0,N,01131.0,E,1"},
        {"time": "250000"},
        {"time": "120060"},
        {"altitude": "500.1.2"},
        {"altitude": "500\x00123"},
        {"quality": "x"},
    ],
)
def test_fields_are_checked_behind_a_good_checksum(fault):
    fixes = decode(gga(**fault), rmc())
    assert (utc(fixes), fixes.skipped) == ([], {"bad_field": 1})


def test_sixty_minutes_carry_and_a_point_is_optional():
    assert geodetic(decode(epoch(place="4760.0000,S,01130,W")))[0] == pytest.approx([-48, -11.5, 500170.3])


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (epoch("120000.5") + gga("120000.500"), ["2022-01-01T12:00:00.500Z"]),
        (epoch("120000") + epoch("120000.998577"), ["2022-01-01T12:00:00Z", "2022-01-01T12:00:00.998577Z"]),
        (epoch(date="220899"), ["1999-08-22T12:00:00Z"]),
        (epoch(date="010179"), ["2079-01-01T12:00:00Z"]),
        (epoch(date="01012085"), ["2085-01-01T12:00:00Z"]),
        (epoch(date="010185") + sentence("GPZDA,120000.00,01,01,2085,-05,00"), ["2085-01-01T12:00:00Z"]),
        (gga("235959.8") + sentence("GPZDA,000000,02,01,2022,,"), ["2022-01-01T23:59:59.800Z"]),
        (gga("235959") + epoch("000000", "020122"), ["2022-01-01T23:59:59Z", "2022-01-02T00:00:00Z"]),
        (
            epoch("235959") + gga("000000") + epoch("000001", "020122"),
            ["2022-01-01T23:59:59Z", "2022-01-02T00:00:00Z", "2022-01-02T00:00:01Z"],
        ),
        (epoch("120001") + gga("120000"), ["2022-01-01T12:00:01Z", "2022-01-01T12:00:00Z"]),
        (epoch("000000.2") + gga("235959.9"), ["2022-01-01T00:00:00.200Z", "2021-12-31T23:59:59.900Z"]),
        (
            rmc("235946", "050180", "V", "N") + gga("081436") + epoch("081437", "230808"),
            ["2008-08-23T08:14:36Z", "2008-08-23T08:14:37Z"],
        ),
        (
            epoch("120000") + gga("030000") + epoch("030001", "050319"),
            ["2022-01-01T12:00:00Z", "2019-03-05T03:00:00Z", "2019-03-05T03:00:01Z"],
        ),
    ],
)
def test_times_and_dates(log, expected):
    assert utc(decode(log)) == expected


def test_a_leap_second_is_an_epoch_of_its_own():
    fixes = decode(epoch("235959", "311216"), gga("235960"), gga("000000"))
    assert utc(fixes)[1:] == ["2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z"]
    assert (np.diff(fixes.times_ns).tolist(), fixes.notes) == ([SECOND_NS] * 2, ())
    assert "no known leap second" in decode(epoch("235960")).notes[0]


def test_a_log_with_no_date_asks_for_one_and_a_placeholder_is_none():
    log = rmc("120003", "280606", "V", "N") + gga("235959") + gga("000000") + gga("140000") + gga("000000")
    with pytest.raises(BadInput, match="--date"):
        decode(log)
    assert [time[:10] for time in utc(decode(log, date="2022-01-31"))] == [
        str(datetime.date(2022, 1, 31) + datetime.timedelta(days)) for days in (0, 1, 1, 2)
    ]


def test_a_log_waits_for_its_date_however_late_and_a_live_stream_does_not():
    undated = b"".join(gga(f"12{second // 60:02}{second % 60:02}") for second in range(300))
    assert len(utc(decode(undated, epoch("120500")))) == 301
    live = StreamDecoder().feed(undated)
    assert (len(live), live.valid.any(), set(live.times_ns)) == (299, False, {NO_TIME})
    assert "--date" in live.notes[0]


@pytest.mark.parametrize(
    ("log", "valid"),
    [
        *((epoch(quality=quality), quality in range(1, 6)) for quality in ("", *range(9))),
        *((gga() + rmc(mode=mode), mode not in ("E", "M", "S", "N")) for mode in ("", *"ADPRFEMSN")),
        (gga() + rmc(status="V"), False),
        (epoch() + gsa(2), False),
        (epoch(count="03"), False),
        (epoch(count="03") + gsa(3) + gsa(1, (), "BD"), True),
        (epoch() + gsa(""), True),
        (epoch(altitude=""), False),
        (epoch(place=",,,"), False),
        (rmc() + gsa(), False),
        (gga(quality=0, talker="GL") + epoch(), True),
        (sentence(f"GNGNS,120000.00,{PLACE},NAN,09,0.9,0500.5,-016.5,,,V") + rmc(), True),
        (sentence(f"GNGNS,120000.00,{PLACE},NEN,09,0.9,0500.5,-016.5,,") + rmc(), False),
    ],
)
def test_only_the_flags_decide(log, valid):
    assert decode(log).valid.tolist() == [valid]


def test_nothing_is_carried_over_from_an_earlier_epoch():
    fixes = decode(epoch("120000"), gsa(), rmc("120001"), epoch("120002", count="03"))
    assert fixes.valid.tolist() == [True, False, False]
    assert np.isnan(fixes.position_itrf_m[1]).all() and np.isnan(fixes.pdop[1:]).all()


def test_epochs_before_a_fix_are_counted_with_or_without_a_clock():
    empty = gga("", ",,,", 0, "", "", "") + gsa(1, ()) + rmc("", "", "V", "N", ",,,")
    dummy = gga("120003", "2400.0000,N,12100.0000,E", 0) + rmc("120003", "280606", "V", "N")
    fixes = decode(empty * 3, dummy, epoch())
    assert (fixes.valid.tolist(), fixes.skipped) == ([False] * 4 + [True], {})


def test_the_combined_talker_wins():
    fixes = decode(gga(count="05"), gga(talker="GN", count="12", altitude="100", separation="0"), rmc())
    assert (fixes.satellites.tolist(), geodetic(fixes)[0, 2]) == ([12], pytest.approx(100))


def test_an_empty_separation_is_taken_from_egm96_and_said_so():
    fixes = decode(epoch(place="3837.6893,N,09013.2507,W", altitude="100", separation=""))
    assert geodetic(fixes)[0, 2] == pytest.approx(100 - 31.628, abs=0.1)
    assert fixes.geoid_separation_m == pytest.approx([-31.628], abs=0.1)
    assert "EGM96" in fixes.notes[0]


def test_velocity_sigmas_and_sentences_that_come_first():
    first = sentence("GPZDA,120001.00,01,01,2022,,") + sentence("GPGST,120001.00,1,2,3,4,0.5,0.6,0.7")
    psti = sentence(f"PSTI,030,120001.00,A,{PLACE},500123.4,-3000.0,4000.0,12.5,010122,A,0.0,0.0")
    fixes = decode(gga("120000.00"), sentence("GPVTG,10.5,T,,M,3600,N,6667.2,K,A"), first, gga("120001.00"), psti)
    assert fixes.sigma_enu_m[1].tolist() == [0.6, 0.5, 0.7]
    assert enu_axes(fixes.position_itrf_m[1]) @ fixes.velocity_itrf_m_s[1] == pytest.approx([-3000, 4000, 12.5])
    assert fixes.speed_horizontal_m_s == pytest.approx([1852, 5000])
    assert fixes.course_deg == pytest.approx([10.5, 323.130102])
    assert np.isnan(fixes.sigma_enu_m[0]).all() and np.isnan(fixes.velocity_itrf_m_s[0]).all()


def test_the_sky_is_keyed_by_system_and_number():
    lists = [
        "GPGSV,1,1,03,05,-15,146,48,12,53,162,,44,39,174,41,1",
        "GPGSV,1,1,01,05,-15,146,40,6",
        "GAGSV,1,1,01,05,19,203,23,7",
        "GLGSV,1,1,01,73,47,322,36,,,,",
        "GPGSV,3,3,12,2,40,16,00,090,",
    ]
    fixes = decode(epoch(), gsa(3, [5], "GN", 3), gsa(3, [73], "GN"), *map(sentence, lists))
    sky = fixes.sky
    names = [f"{SYSTEMS[system]} {number}" for system, number in zip(sky.system, sky.number, strict=True)]
    assert names == ["GPS 5", "GPS 12", "GLONASS 9", "Galileo 5", "SBAS 131"]
    np.testing.assert_array_equal(sky.cn0_db_hz, [48, np.nan, 36, 23, 41])
    assert (sky.elevation_deg[0], sky.used.tolist()) == (-15, [False, False, True, True, False])
    assert fixes.skipped == {"bad_field": 1}


def test_a_virtual_receiver_says_so():
    assert decode(sentence("GPTXT,01,01,02,gnss-hil virtual receiver"), CLEAN).source == "virtual"
    assert decode(b"gnss-hil virtual\n", CLEAN).source == "file"
