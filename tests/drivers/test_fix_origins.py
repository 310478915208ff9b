"""What the decoder records of how each fix came about: its message, its time tag, and whether it was 2D."""

import pytest

import hil
from tests.support.receiver_bytes import decode, epoch, gga, gsa, navigation_data, receiver_state, rmc


@pytest.mark.parametrize(
    ("pieces", "names", "truncated"),
    [
        ([epoch()], ("GGA",), False),
        ([navigation_data()], ("0xA8",), True),
        ([navigation_data(long=True)], ("0xA8",), False),
        ([navigation_data(), receiver_state()], ("0xDF",), False),
        ([navigation_data(), epoch("120000.008")], ("0xA8",), False),
        ([epoch(), navigation_data(1), navigation_data(2)], ("0xA8", "GGA"), True),
        ([epoch(), epoch("120001.00"), navigation_data(2)], ("GGA", "0xA8"), False),
        ([epoch(), navigation_data(1, mode=0), navigation_data(2, mode=1)], ("GGA",), False),
    ],
)
def test_the_messages_that_gave_the_valid_fixes_are_named(pieces, names, truncated):
    fixes = decode(*pieces).used()
    assert (fixes.position_messages, fixes.time_truncated) == (names, truncated)


@pytest.mark.parametrize(
    ("data", "is_2d"),
    [
        (epoch() + gsa(2), True),
        (epoch(altitude="") + gsa(2), True),
        (epoch(count="03"), True),
        (navigation_data(mode=1), True),
        (receiver_state(state=2), True),
        (epoch() + gsa(3), False),
        (epoch(count="00"), False),
        (gga(quality=0, count="03") + rmc(status="V", mode="N"), False),
        (navigation_data(mode=0), False),
        (receiver_state(state=1), False),
    ],
)
def test_2d_fixes_are_told_from_no_fix(data, is_2d):
    assert decode(data).is_2d.tolist() == [is_2d]


def test_a_table_joined_to_a_log_has_no_2d_fixes_and_keeps_the_message(tmp_path):
    (tmp_path / "a.log").write_bytes(navigation_data() + navigation_data(1, mode=1))
    (tmp_path / "b.csv").write_text(
        "time_utc,x_itrf_m,y_itrf_m,z_itrf_m\n2022-01-01T12:00:02Z,4500000,917000,5100000\n"
    )
    fixes = hil.read_fixes([tmp_path / "a.log", tmp_path / "b.csv"])
    assert fixes.is_2d.tolist() == [False, True, False]
    assert (fixes.position_messages, fixes.time_truncated) == (("0xA8",), False)
