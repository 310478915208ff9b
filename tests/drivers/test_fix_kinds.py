"""Fixes by GGA's quality 9, by u-blox's $PUBX, and against the word of GSA; and which options had an effect."""

import pytest

import hil
from tests.support.receiver_bytes import PLACE, decode, epoch, gga, gsa, navigation_data, sentence, utc
from tracks.earth.geodetic import enu_axes, itrf_to_geodetic


def pubx(status="G3", motion="36.0,90.0,-5.0"):
    return sentence(f"PUBX,00,120000.00,{PLACE},31000.5,{status},2.1,3.0,{motion},,0.9,1.2,0.8,9,0,0")


PUBX_TIME = sentence("PUBX,04,120000.00,150324,475200.00,2305,18,1930035,-2660.664,43,")


def test_quality_9_is_a_fix(data_folder):
    fixes = hil.read_fixes(data_folder / "logs/quality9.nmea")
    assert (fixes.valid.tolist(), utc(fixes)[-1]) == ([True] * 6, "2024-03-15T12:00:05Z")


def test_pubx_gives_a_height_above_the_ellipsoid(data_folder):
    fixes = hil.read_fixes(data_folder / "logs/pubx00.nmea", date="2024-03-15")
    assert (len(utc(fixes)), utc(fixes)[0], fixes.skipped) == (5, "2024-03-15T12:00:00Z", {})
    assert [each[0] for each in itrf_to_geodetic(fixes.position_itrf_m)] == pytest.approx([40, -100, 31000.5])
    assert (fixes.satellites[0], fixes.hdop[0], fixes.vdop[0], fixes.position_messages) == (9, 0.9, 1.2, ("PUBX,00",))


@pytest.mark.parametrize(("motion", "enu_m_s"), [("36.0,90.0,-5.0", [10, 0, 5]), ("0.000,,0.25", [0, 0, -0.25])])
def test_pubx_gives_a_velocity_and_a_date(motion, enu_m_s):
    fixes = decode(PUBX_TIME, pubx(motion=motion), sentence("PUBX,00"))
    assert (utc(fixes), fixes.skipped) == (["2024-03-15T12:00:00Z"], {"other_message": 1})
    assert enu_axes(fixes.position_itrf_m[0]) @ fixes.velocity_itrf_m_s[0] == pytest.approx(enu_m_s, abs=1e-9)
    assert fixes.speed_horizontal_m_s[0] == pytest.approx(enu_m_s[0])


@pytest.mark.parametrize("status", ["G3", "D3", "G2", "D2", "NF", "DR", "RK", "TT", "", "G33"])
def test_the_navigation_status_of_pubx_decides(status):
    fixes = decode(pubx(status), PUBX_TIME, assume_3d=True)
    assert (fixes.valid.tolist(), fixes.is_2d.tolist()) == ([status in ("G3", "D3")], [status in ("G2", "D2")])


def test_gsa_is_overruled_only_on_request(cli, data_folder):
    log = data_folder / "logs/gsa2_many_sats.nmea"
    assert "--assume-3d" in " ".join(cli("fixes", log, "--json").json["warnings"])
    assert cli("fixes", log, "--assume-3d", "--json").json["fixes"]["used"] == 5
    first = [each[0] for each in itrf_to_geodetic(hil.read_fixes(log, assume_3d=True).position_itrf_m)]
    assert first == pytest.approx([13.4717222, 68.1722357, 501151.96], abs=1e-6)


@pytest.mark.parametrize("log", [epoch(count="03") + gsa(2), navigation_data(mode=1)])
def test_the_option_is_not_named_where_it_would_not_help(log):
    assert "2D" in (notes := " ".join(decode(log).notes)) and "--assume-3d" not in notes
    assert not decode(log, assume_3d=True).valid.any()


@pytest.mark.parametrize(
    ("log", "used"),
    [
        (epoch() + gsa(), ()),
        (gga(), ("date",)),
        (epoch() + gsa()[:-5] + b"\n", ("ignore_checksum",)),
        (epoch() + gsa(2), ("assume_3d",)),
    ],
)
def test_the_options_that_had_an_effect_are_known(log, used):
    assert decode(log, date="2022-01-01", ignore_checksum=True, assume_3d=True).options_used == used
