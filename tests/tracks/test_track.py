from dataclasses import replace

import numpy as np
import pytest

from tracks.arrays import norm
from tracks.fixes import Fixes, Sky, fixes_of_track
from tracks.problems import BadInput
from tracks.times import SECOND_NS, parse_time
from tracks.track import Track, join_tracks

MILLIMETRE_M = 1e-3
START_NS = parse_time("2022-01-01T02:00:00 GPS")


def at_s(*seconds):
    return START_NS + (np.array(seconds) * SECOND_NS).astype(np.int64)


@pytest.fixture(scope="module")
def orekit(leo):
    return Track(at_s(*range(3601)), np.loadtxt(leo / "truth.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)))


def thinned(track, rows):
    return Track(track.times_ns[rows], track.position_m[rows])


def test_30_s_samples_give_every_second_to_a_millimetre(orekit):
    position_m, _ = thinned(orekit, slice(None, None, 30)).at(orekit.times_ns)
    assert norm(position_m - orekit.position_m).max() < MILLIMETRE_M


def test_hermite_gives_a_circle_and_its_speed_from_60_s_samples():
    def circle(times_ns):
        angle_rad = 1.1e-3 * (times_ns - START_NS) / SECOND_NS
        turn = np.stack([np.cos(angle_rad), np.sin(angle_rad), 0 * angle_rad], axis=1)
        return 7e6 * turn, 7.7e3 * np.cross([0, 0, 1], turn)

    nodes_ns, times_ns = at_s(*range(0, 601, 60)), at_s(599.9, 0.1, 301.7)
    found = Track(nodes_ns, *circle(nodes_ns), "gcrf", exact_velocity=True).at(times_ns)
    assert np.abs(np.subtract(found, circle(times_ns))).max() < 1e-6


def test_nothing_is_given_beyond_the_ends_or_in_a_gap(orekit):
    track = thinned(orekit, np.r_[0:1000:10, 1500:3601:10])
    assert track.covers(at_s(-0.001, 0, 990, 991, 1499, 1500, 3600, 3600.001)).tolist() == [0, 1, 1, 0, 0, 1, 1, 0]
    with pytest.raises(BadInput, match="gap"):
        track.at(at_s(1200))
    with pytest.raises(BadInput, match="outside the track"):
        track.at(at_s(4000))


def test_a_change_of_rate_and_one_lost_sample_are_no_gaps(orekit):
    track = thinned(orekit, np.setdiff1d(np.r_[0:100, 100:3601:20], [2000]))
    assert track.covers(orekit.times_ns).all()


def test_too_few_samples_are_never_joined_by_a_line(orekit):
    assert thinned(orekit, [0, 60, 120]).covers(at_s(0, 30, 60)).tolist() == [1, 0, 1]


def test_an_impulse_is_not_interpolated_across(orekit):
    before, after = thinned(orekit, np.r_[0:1801:30]), thinned(orekit, np.r_[1800:3601:30])
    drift_m = np.outer(np.arange(len(after)) * 30.0, [5.0, 0, 0])
    track = join_tracks([before, replace(after, position_m=after.position_m + drift_m)])
    offset_m = track.at(at_s(1790, 1810))[0] - orekit.at(at_s(1790, 1810))[0]
    assert np.abs(offset_m - [[0, 0, 0], [50, 0, 0]]).max() < 5 * MILLIMETRE_M
    assert track.resample(at_s(*range(5, 3600, 10))).covers(at_s(1790, 1800, 1810)).tolist() == [1, 0, 1]
    assert len(fixes_of_track(track)) == len(track) - 1


def test_selected_fixes_keep_their_own_sky():
    sky = Sky(np.array([0, 1, 2, 2]), np.ones(4, int), np.array([5, 6, 7, 8]), *np.zeros((3, 4)), np.ones(4, bool))
    used = Fixes(at_s(0, 1, 2), np.array([True, False, True]), np.ones((3, 3)), sky=sky).used()
    assert (used.sky.epoch.tolist(), used.sky.number.tolist()) == ([0, 1, 1], [5, 7, 8])
