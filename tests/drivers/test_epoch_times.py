"""Times that the sentences of one solution print differently, that several solutions share, or that conflict."""

from itertools import permutations

import numpy as np
import pytest

import hil
from drivers.decoding.stream import decode_blocks
from estimation.availability import fix_counts, rate_notes
from tests.support.receiver_bytes import assert_same_fixes, cut, decode, epoch, gga, rmc, sentence, utc
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.fixes import Fixes
from tracks.problems import BadInput
from tracks.times import MILLISECOND_NS


def place(row):
    return f"48{10 + row * 0.013:07.4f},N,01131.0000,E"


def gll(time, row=0):
    return sentence(f"GPGLL,{place(row)},{time},A,A")


def zda(time, date="01,01,2022"):
    return sentence(f"GPZDA,{time},{date},00,00")


def decode_also_in_pieces(*pieces, **options):
    log = b"".join(pieces)
    whole = decode(log, **options)
    assert_same_fixes(
        decode_blocks(cut(log, range(0, len(log), max(70, len(log) // 20))), **options), whole, same_bytes=True
    )
    return whole


def test_decimals_that_differ_are_one_epoch(data_folder):
    fixes = hil.read_fixes(data_folder / "logs/decimals_differ.nmea")
    counts = fix_counts(fixes)
    assert [counts[key] for key in ("used", "rejected", "rate_hz", "availability")] == [20, 0, 1, 1]
    assert (counts["first_utc"], fixes.resolution.time_s, fixes.notes) == ("2024-03-15T12:00:00.296Z", 0.001, ())


@pytest.mark.parametrize(
    ("fine", "coarse", "date", "expected"),
    [
        ("120000.296", "120000.29", "010122", "2022-01-01T12:00:00.296Z"),
        ("120000.296", "120000.300", "010122", "2022-01-01T12:00:00.296Z"),
        ("120000.80", "120000", "010122", "2022-01-01T12:00:00.800Z"),
        ("125959.996", "130000.00", "010122", "2022-01-01T12:59:59.996Z"),
        ("235959.996", "000000.00", "020122", "2022-01-01T23:59:59.996Z"),
        ("235960.996", "000000.00", "010117", "2016-12-31T23:59:60.996Z"),
    ],
)
def test_the_finest_time_wins_in_any_order(fine, coarse, date, expected):
    for order in permutations([gll(fine), gga(coarse, place(0)), rmc(coarse, date, place=place(0))]):
        fixes = decode(*order)
        assert (len(fixes), utc(fixes)) == (1, [expected])


def test_a_near_time_at_another_place_is_another_solution():
    assert utc(decode(gga("120000", place(0)), rmc("120000.60", place=place(3)))) == ["2022-01-01T12:00:00Z"]


@pytest.mark.parametrize("moving", [0, 1])
@pytest.mark.parametrize("rate_hz", [50, 100])
def test_fast_logs_stay_apart_even_without_trailing_zeros(rate_hz, moving):
    times = [f"{120000 + row / rate_hz:.2f}".rstrip("0").rstrip(".") for row in range(120)]
    log = [gga(time, place(row * moving)) + rmc(time, place=place(row * moving)) for row, time in enumerate(times)]
    fixes = decode_also_in_pieces(*log)
    assert fixes.valid.all() and np.diff(fixes.times_ns).tolist() == [10**9 // rate_hz] * 119


def test_different_places_under_one_time_all_stay(data_folder):
    fixes = hil.read_fixes(data_folder / "logs/whole_second_tags.nmea")
    counts = fix_counts(fixes)
    assert [counts[key] for key in ("used", "rejected", "rate_hz", "availability", "skipped")] == [17, 0, 5, 1, {}]
    assert (np.diff(itrf_to_geodetic(fixes.position_itrf_m)[0]) > 0).all()


@pytest.mark.slow
def test_shared_tags_are_no_outage(data_folder):
    result = hil.analyze(data_folder / "logs/whole_second_tags.nmea")
    assert result["fixes"]["used"] == 17 and "outage" not in [each["kind"] for each in result["findings"]]


def test_shared_tags_keep_each_solution_together_and_count_what_is_missing():
    log = [[gga(f"12000{row // 5}", place(row)), rmc(f"12000{row // 5}", place=place(row))] for row in range(45)]
    del log[20:25], log[12], log[6][0]
    fixes = decode_also_in_pieces(*(line for pair in log for line in pair))
    assert np.flatnonzero(~fixes.valid).tolist() == [6]
    assert (fix_counts(fixes)["rate_hz"], fix_counts(fixes)["availability"]) == (5, pytest.approx(38 / 45))


def test_bursts_give_no_rate_that_the_epochs_contradict():
    times_ns = (1000 * np.arange(20)[:, None] + [296, 300]).ravel() * MILLISECOND_NS
    fixes = Fixes(times_ns, np.arange(40) % 2 == 1, np.ones((40, 3)))
    assert (fix_counts(fixes)["rate_hz"], fix_counts(fixes)["availability"]) == (1, 1)
    assert "0.004 s apart within each, every 1 s" in rate_notes(fixes, None)[0]


def test_a_receiver_that_seldom_has_a_fix_keeps_its_rate():
    times_ns = (300_000 * np.arange(6)[:, None] + [0, 1000, 2000]).ravel() * MILLISECOND_NS
    counts = fix_counts(Fixes(times_ns, np.ones(18, bool), np.ones((18, 3))))
    assert (counts["rate_hz"], counts["availability"]) == (1, pytest.approx(18 / 1503))


def test_a_link_that_loses_most_of_each_second_keeps_its_rate():
    times_ns = (1000 * np.arange(20)[:, None] + [0, 100]).ravel() * MILLISECOND_NS
    counts = fix_counts(Fixes(times_ns, np.ones(40, bool), np.ones((40, 3))))
    assert (counts["rate_hz"], counts["availability"]) == (10, pytest.approx(40 / 192))


@pytest.mark.parametrize(
    ("third", "expected"),
    [
        (epoch("120002", "020122"), "days off those before and after, kept as logged: 1 (line 8)."),
        (epoch("120002", "020122") + zda("120002"), "two dates: 1 (line 8)."),
        (epoch("120002") + zda("120020"), "over 2 s off their own time: 1 (line 9)."),
        (epoch("120002") + zda("110002"), "over 2 s off their own time: 1 (line 9)."),
    ],
)
def test_conflicts_of_time_are_counted_and_named(third, expected, tmp_path):
    log = [epoch(f"12000{second}") + zda(f"12000{second}") for second in range(5)]
    log[2] = third
    (tmp_path / "log").write_bytes(b"".join(log))
    fixes = hil.read_fixes(tmp_path / "log")
    assert fixes.valid.sum() == 5 and any(expected in note for note in fixes.notes)
    assert len(decode_also_in_pieces(*log).notes) == 1


def test_midnight_and_lost_positions_are_no_conflict():
    before = epoch("235950") + zda("235955") + epoch("235959") + zda("000000", "02,01,2022")
    assert decode_also_in_pieces(before, epoch("000000", "020122"), epoch("000001", "020122")).notes == ()


def test_a_log_with_no_date_says_where_it_may_have_gone():
    with pytest.raises(BadInput, match=r"--date.*link may be too slow"):
        decode(gga("120000"), gga("120001"))
    with pytest.raises(BadInput, match=r"among the damage.*2 cut short"):
        decode(gga("120000"), rmc("120000")[:20], gga("120001"), rmc("120001")[:20])
    with pytest.raises(BadInput, match=r"only while there is none.*link may be too slow"):
        decode(rmc("115959", status="V"), gga("120000"))
    with pytest.raises(BadInput, match=r"are for other times\. Add --date [^.]*\.$"):
        decode(gga("120000"), zda("120018"))


@pytest.mark.parametrize("style", [str, lambda time: time.rstrip("0")], ids=["padded", "no trailing zeros"])
def test_a_receiver_at_rest_does_not_give_a_fix_the_time_of_the_next(style):
    log = [gga(style("120001.29")), rmc("120001.296"), gga(style("120001.30")), gga(style("120001.31"))]
    assert [time[17:] for time in utc(decode(*log))] == ["01.290Z", "01.296Z", "01.310Z"]


def test_two_talkers_of_one_type_with_two_times_are_two_epochs():
    fixes = decode(gga("120001.1", talker="GN"), gga("120001.11"), date="2024-03-15")
    assert [time[17:] for time in utc(fixes)] == ["01.100Z", "01.110Z"]
