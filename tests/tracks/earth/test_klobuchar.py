"""Klobuchar's model against the worked example in Orekit's KlobucharModelTest, and at its edges."""

import numpy as np
import pytest

from tracks.earth.klobuchar import klobuchar_delay_m, pierce_point
from tracks.times import SECOND_NS, parse_time

ALPHA, BETA = (0.382e-7, 0.149e-7, -0.179e-6, 0.0), (0.143e6, 0.0, -0.328e6, 0.113e6)
AFTERNOON_NS = parse_time("2000-01-01T20:45:00 GPS")


def test_the_worked_example():
    assert klobuchar_delay_m(40, -100, 210, 20, AFTERNOON_NS, ALPHA, BETA) == pytest.approx(23.784, abs=0.001)


def test_five_nanoseconds_are_left_at_night_and_where_the_amplitude_would_be_negative():
    night_ns = AFTERNOON_NS + 12 * 3600 * SECOND_NS
    delays_m = klobuchar_delay_m([40, 89], -100, 0, 90, [night_ns, AFTERNOON_NS], (1e-8, 0, -1e-7, 0), BETA)
    assert delays_m == pytest.approx(1.5, abs=0.001)


def test_the_pierce_point_lies_towards_the_satellite_and_stops_short_of_the_pole():
    point = pierce_point(0, 0, [90, 270], 5, parse_time("2022-01-01T00:00:00 GPS"))
    assert point.local_time_s == pytest.approx([3345, 86_400 - 3345], abs=1)
    assert np.ptp(pierce_point([80, 90], 0, 0, 45, 0).geomagnetic_lat_semicircles) == 0


def test_arguments_broadcast_and_satellites_under_the_horizon_or_unknown_do_no_harm():
    elevation_deg = np.array([20, 0, -19.8, np.nan])
    delays_m = klobuchar_delay_m([[40], [np.nan]], -100, 210, elevation_deg, [[AFTERNOON_NS]] * 2, ALPHA, BETA)
    assert delays_m[0, 0] < delays_m[0, 1] == delays_m[0, 2]
    assert np.isnan(delays_m).tolist() == [[False, False, False, True], [True] * 4]
