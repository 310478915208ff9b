"""Sentences that lost characters behind a good checksum, and receivers that print few digits by design."""

import numpy as np
import pytest

import hil
from drivers.decoding.stream import StreamDecoder, decode_blocks
from tests.support.receiver_bytes import assert_same_fixes, cut, decode, gga, rmc, sentence, utc
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.plausibility.row_checks import with_checked_fixes


def angle(degrees, digits, decimals=4):
    whole, minutes = divmod(round(abs(degrees) * 60, decimals), 60)
    return f"{whole:0{digits}.0f}{minutes:0{3 + decimals}.{decimals}f}"


def flight(count=12, start_s=7210.0, step_s=1.0, lat_deg=2.5, step_deg=0.0613):
    """The time, latitude, longitude and altitude of each epoch, as printed with every zero."""
    for row in range(count):
        minutes, second = divmod(round(start_s + row * step_s, 2) % 86_400, 60)
        lat, lon = lat_deg + row * step_deg * 1.00137, 9.7 + row * abs(step_deg) / 3.0071
        time = f"{minutes // 60:02.0f}{minutes % 60:02.0f}{second:05.2f}"
        yield [time, angle(lat, 2), "NS"[lat < 0], angle(lon, 3), f"{500_120 + 3.37 * row:.2f}"]


def log_of(rows):
    return b"".join(gga(time, f"{lat},{side},{lon},E", altitude=altitude) for time, lat, side, lon, altitude in rows)


def assert_reads_as(rows, right_rows, skipped):
    fixes, right = (decode(log_of(each), date="2024-03-15") for each in (rows, right_rows))
    assert fixes.skipped == skipped
    np.testing.assert_array_equal(fixes.times_ns, right.times_ns)
    np.testing.assert_allclose(fixes.position_itrf_m, right.position_itrf_m, rtol=0, atol=1e-4)


def test_a_short_time_is_skipped_and_named(data_folder):
    fixes = hil.read_fixes(data_folder / "logs/short_time.nmea", date="2024-03-15")
    assert utc(fixes) == [f"2024-03-15T22:00:{second:02}Z" for second in (8, 9, 10, 12, 13, 14, 15)]
    assert fixes.notes == ("Messages skipped: 1 with a malformed field (line 4).",)


def test_minutes_without_their_zero_are_skipped_and_named(data_folder):
    fixes = hil.read_fixes(data_folder / "logs/unpadded_minutes.nmea")
    assert itrf_to_geodetic(fixes.position_itrf_m)[0] == pytest.approx([41.17, 41.1683333, 41.1666667])
    assert fixes.notes == ("Messages skipped: 4 with a malformed field (lines 7 to 10).",)


def test_minutes_without_their_zero_are_skipped_however_long_it_lasts():
    rows = list(flight(90, lat_deg=41.2, step_deg=-0.0031))
    printed = [[time, lat[:2] + lat[2:].removeprefix("0"), *rest] for time, lat, *rest in rows]
    whole = [row for row in rows if row[1][2] != "0"]
    assert_reads_as(printed, whole, {"bad_field": 54})
    log = log_of(printed)
    assert_same_fixes(
        decode_blocks(cut(log, range(0, len(log), 333)), date="2024-03-15"), decode(log, date="2024-03-15")
    )


@pytest.mark.parametrize("row", [0, 6, 11])
@pytest.mark.parametrize(("field", "lost"), [(0, slice(1, 2)), (0, slice(0, 2)), (1, slice(1, 2)), (3, slice(1, 3))])
def test_lost_digits_before_the_point_anywhere_in_the_log(row, field, lost):
    rows = list(flight(start_s=81_010, lat_deg=21.5))
    damaged = [list(each) for each in rows]
    text = rows[row][field]
    damaged[row][field] = text[: lost.start] + text[lost.stop :]
    assert_reads_as(damaged, rows[:row] + rows[row + 1 :], {"bad_field": 1})


@pytest.mark.parametrize(
    ("field", "lose"),
    [
        (0, lambda text: text[:-2] + text[-1]),
        (1, lambda text: text[:5] + text[6:]),
        (3, lambda text: text[:6] + text[8:]),
        (4, lambda text: text.replace("00", "")),
        (4, lambda text: text.replace(".", "")),
    ],
)
def test_lost_decimals_and_digits_of_the_altitude(field, lose):
    rows = list(flight(30, step_s=0.1))
    damaged = [list(each) for each in rows]
    damaged[23][field] = lose(rows[23][field])
    assert_reads_as(damaged, rows[:23] + rows[24:], {"bad_field": 1})


def test_a_lost_decimal_of_a_time_that_never_ends_in_zero():
    log = (gga(f"1200{second:02}.{'26' if second == 5 else '296'}") for second in range(10))
    assert decode(*log, date="2024-03-15").skipped == {"bad_field": 1}


@pytest.mark.parametrize("date", ["10324", "0150324", "150324.0"])
def test_a_date_of_the_wrong_width(date):
    fixes = decode(*(gga(f"12000{row}") + rmc(f"12000{row}", date if row == 3 else "010324") for row in range(7)))
    assert ({time[:10] for time in utc(fixes)}, fixes.skipped) == ({"2024-03-01"}, {"bad_field": 1})


def test_a_year_of_zda_that_lost_two_digits():
    zda = [sentence(f"GPZDA,12000{row},01,03,{20 if row == 0 else 2022},,") for row in range(7)]
    fixes = decode(*(gga(f"12000{row}") + zda[row] for row in range(7)))
    assert ({time[:10] for time in utc(fixes)}, fixes.skipped) == ({"2022-03-01"}, {"bad_field": 1})


def test_a_separation_that_lost_its_point():
    assert decode(gga(separation="-407"), rmc()).skipped == {"bad_field": 1}
    assert decode(gga(separation="-407.0"), rmc()).skipped == {}


def without_leading_zeros(text):
    return "0" * text.lstrip("0").startswith(".") + text.lstrip("0")


STYLES = {
    "no leading zeros": without_leading_zeros,
    "no trailing zeros": lambda text: text.rstrip("0").rstrip(".") if "." in text else text,
    "as Python prints a float": lambda text: str(float(text)) if "." in text else text,
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "course",
    [
        {"start_s": 86_380, "lat_deg": 11, "step_deg": -0.0613},
        {"start_s": 35_999, "step_s": 0.01, "lat_deg": 9.99, "step_deg": 0.0006},
        {"start_s": 86_000, "step_s": 30, "lat_deg": -12, "step_deg": 0.31},
    ],
)
def test_logs_that_always_drop_zeros_are_read_whole(style, course):
    rows = list(flight(300, **course))
    assert_reads_as([[STYLES[style](text) for text in row] for row in rows], rows, {})


def test_a_lasting_change_of_format_is_no_damage():
    rows = list(flight(30))
    rows[15:] = [[time, lat[:-1], side, lon[:-1], altitude[:-1]] for time, lat, side, lon, altitude in rows[15:]]
    assert len(utc(decode(log_of(rows), date="2024-03-15"))) == 30


@pytest.mark.parametrize("altitude", ["18000.00", "0.00", "140.22"])
def test_a_wrong_altitude_in_sound_text_stays_as_logged(altitude):
    rows = list(flight())
    rows[6][4] = altitude
    assert len(utc(decode(log_of(rows), date="2024-03-15"))) == 12


def test_a_doubtful_sentence_holds_a_live_stream_back_only_briefly():
    decoder = StreamDecoder()
    decoder.feed(rmc("120000.00") + gga("120000.00") + gga("12001.00"))
    others = sentence("GPGSV,1,1,02,05,-15,146,48,12,53,162,,1") * 400
    assert decoder.feed(rmc("120002.00") + others).skipped == {"bad_field": 1}


def test_each_cause_of_damage_names_its_first_lines(tmp_path):
    lines = [gga(f"1200{second:02}.00") for second in range(20)]
    lines[1] = lines[1][:30] + b"\r\n"
    lines[4:18:2] = [line.replace(b"48", b"49") for line in lines[4:18:2]]
    (tmp_path / "log").write_bytes(b"".join(lines))
    assert hil.read_fixes(tmp_path / "log", date="2024-03-15").notes == (
        "Messages skipped: 7 with a wrong checksum (first at lines 5, 7, 9, 11 and 13), "
        "1 cut short or with no checksum (line 2).",
    )


def with_bytes_dropped(data, share, seed):
    rng = np.random.default_rng(seed)
    gone = rng.choice(len(data), rng.binomial(len(data), share), replace=False)
    return np.delete(np.frombuffer(data, np.uint8), gone).tobytes()


def rows_named_as_jumps(fixes):
    named = set()
    with_checked_fixes(fixes, lambda rows: str(named.update(rows)))
    return named


@pytest.mark.parametrize("seeds", [3, pytest.param(200, marks=pytest.mark.slow)])
def test_lost_bytes_give_no_wrong_time_and_hardly_a_wrong_place(leo, seeds):
    data = (leo / "gnss-sdr_leo.nmea").read_bytes()
    right, count, far = decode(data), 0, 0
    for seed in range(seeds):
        fixes = decode(with_bytes_dropped(data, 0.02, seed)).used()
        assert np.isin(fixes.times_ns, right.times_ns).all() and (np.diff(fixes.times_ns) >= 0).all()
        off_m = fixes.position_itrf_m - right.position_itrf_m[right.times_ns.searchsorted(fixes.times_ns)]
        far_rows = np.flatnonzero(np.linalg.norm(off_m, axis=1) > 100)
        assert set(far_rows) <= rows_named_as_jumps(fixes)
        count, far = count + len(fixes), far + len(far_rows)
    assert count > 600 * seeds and far <= seeds // 20


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 2))])
def test_verdicts_do_not_depend_on_the_cuts(leo, seed):
    data = with_bytes_dropped((leo / "gnss-sdr_leo.nmea").read_bytes()[:250_000], 0.01 * (seed + 1), seed)
    whole = decode(data)
    assert whole.skipped["bad_field"] > 10
    assert_same_fixes(
        decode_blocks(cut(data, np.random.default_rng(seed).integers(len(data), size=70))), whole, same_bytes=True
    )


@pytest.mark.parametrize("row", [0, 20, 39])
@pytest.mark.parametrize("lost", [1, 2])
def test_fewer_decimals_in_both_sentences_of_an_epoch_are_the_receivers_own(row, lost):
    rows = list(flight(40))
    time, lat, side, lon, altitude = rows[row]
    rows[row] = [time, lat[:-lost], side, lon[:-lost], altitude[:-1]]
    log = gga().replace(b"48", b"49") + b"".join(
        log_of([r]) + rmc(r[0], place="{1},{2},{3},E".format(*r)) for r in rows
    )
    fixes = decode(log)
    assert (len(utc(fixes)), fixes.skipped) == (40, {"bad_checksum": 1})
    assert_same_fixes(decode_blocks(cut(log, range(0, len(log), 150))), fixes)


@pytest.mark.parametrize(("is_lossy", "short", "kept"), [(False, [11], 12), (True, [11], 11), (True, [5, 6], 12)])
def test_two_short_angles_are_damage_only_in_a_single_sentence_on_a_lossy_link(is_lossy, short, kept):
    rows = list(flight())
    for row in short:
        rows[row][1], rows[row][3] = rows[row][1][:-2], rows[row][3][:-2]
    assert len(utc(decode(gga().replace(b"48", b"49") * is_lossy, log_of(rows), date="2024-03-15"))) == kept


@pytest.mark.parametrize(("talkers", "kept"), [(["GP"], 11), (["GN", "GP"], 12)])
def test_a_low_altitude_that_two_talkers_print_stays_as_logged(talkers, kept):
    log = (
        gga(f"1200{row:02}.00", altitude="5123.4" if row == 6 else "500123.4", talker=talker)
        for row in range(12)
        for talker in talkers
    )
    assert len(utc(decode(*log, date="2024-03-15"))) == kept
