"""Stretches of large errors are found, bounded and explained, and no other error passes for one."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import hil
from estimation.findings.context import ReferenceComparison
from estimation.findings.diagnosis import diagnose, survey_log
from estimation.findings.episodes.episode_search import detect_episodes
from estimation.findings.residuals import residuals_of
from estimation.fit.batch import fit_fixes
from estimation.fit.settings import FitSettings
from hil.inputs import read_fixes, read_track
from tests.support.clean_runs import START_NS, fixes_along, orbit, random_run, with_slow_noise
from tests.support.faults import no_fit
from tests.support.virtual_bench import make_nodes, played_fixes
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m
from tracks.fixes import Fixes
from tracks.track import Track

pytestmark = pytest.mark.filterwarnings("error")
NOISE_M = 1.25
SPIN_RAD_S = 7.292115e-5


class Run:
    """Fixes and their truth, with ways to spoil them."""

    def __init__(self, fixes, truth):
        self.fixes, self.truth = fixes, truth
        self.t = (fixes.times_ns - fixes.times_ns[0]) / 1e9
        self.up = fixes.position_itrf_m / np.linalg.norm(fixes.position_itrf_m, axis=1)[:, None]

    def during(self, start_s, length_s):
        return (self.t >= start_s) & (self.t < start_s + length_s)

    def changed(self, **columns):
        return Run(replace(self.fixes, **columns), self.truth)

    def plus(self, error_m):
        return self.changed(position_itrf_m=self.fixes.position_itrf_m + error_m)

    def raised(self, height_m):
        return self.plus(np.reshape(height_m, (-1, 1)) * self.up)

    def lost(self, start_s, length_s):
        return self.changed(valid=self.fixes.valid & ~self.during(start_s, length_s))

    def decaying(self, start_s, peak_m, time_s):
        return self.raised((self.t >= start_s) * peak_m * np.exp(-np.abs(self.t - start_s) / time_s))

    def coasting(self, start_s, length_s, spin_rad_s=0.0):
        """The line is straight in a frame in which the Earth turns at this rate."""
        last = np.searchsorted(self.t, start_s)
        since_s, start_m = self.t - self.t[last], self.fixes.position_itrf_m[last]
        velocity = self.truth.at(self.fixes.times_ns)[1][last] + np.cross([0, 0, spin_rad_s], start_m)
        x, y, z = (start_m + np.outer(since_s, velocity)).T
        cos, sin = np.cos(spin_rad_s * since_s), np.sin(spin_rad_s * since_s)
        coasts = (since_s > 0) & (since_s < length_s + 0.01)
        line_m = np.c_[cos * x + sin * y, cos * y - sin * x, z]
        return self.changed(position_itrf_m=np.where(coasts[:, None], line_m, self.fixes.position_itrf_m))

    def noisier(self, start_s, length_s, sigma_m):
        noise_m = np.random.default_rng(0).normal(0, sigma_m / 3**0.5, self.up.shape)
        return self.plus(self.during(start_s, length_s)[:, None] * noise_m)

    def episodes(self, corrected=None):
        """The detector alone, as if the steady causes had left the positions of `corrected`."""
        context, fixes = survey_log(self.fixes, self.truth), (corrected or self).fixes
        comparison = ReferenceComparison(fixes, self.truth, residuals_of(fixes, context.rows, self.truth), True)
        found = [each for cause in detect_episodes(replace(context, comparison=comparison)) for each in cause.findings]
        return sorted(found, key=lambda finding: finding.details["first_utc"])

    def named(self):
        return [(finding.details.get("explanation"), finding.value) for finding in self.episodes()]


def about(length_s):
    return pytest.approx(length_s, rel=0.1)


@pytest.fixture(scope="module")
def example(leo):
    return Run(read_fixes(leo / "gnss-sdr_leo.nmea").used(), read_track(leo / "truth.csv"))


@cache
def plain(length_s, step_s, height_km=500):
    """A table of positions with white noise."""
    truth = orbit(length_s, height_km)
    times_ns = truth.start_ns + np.arange(0, length_s * 10**9, round(step_s * 1e9))
    noise_m = np.random.default_rng(1).normal(0, NOISE_M / 3**0.5, (len(times_ns), 3))
    return Run(Fixes(times_ns, np.ones(len(times_ns), bool), truth.at(times_ns)[0] + noise_m), truth)


@pytest.mark.parametrize("with_truth", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_episodes_are_set_aside_with_their_tails(example, with_truth):
    run = example.raised(40 * example.during(300, 300)).coasting(1000, 10).lost(2000, 60).decaying(2060, 200, 40)
    fitter = cache(lambda fixes: fit_fixes(fixes, FitSettings()))
    diagnosis = diagnose(run.fixes, run.truth if with_truth else None, fitter)
    found = {each.details.get("explanation"): each for each in diagnosis.findings if each.kind != "outage"}
    lengths_s = {name: each.value for name, each in found.items()}
    assert lengths_s == {None: about(300), "coasting": about(10), "reconvergence": about(200)}
    details = found["reconvergence"].details
    assert (details["peak_m"], details["decay_s"], details["after_outage_s"]) == pytest.approx((200, 40, 60), rel=0.05)
    assert diagnosis.budget.unexplained_m == pytest.approx(NOISE_M, rel=0.05)


@pytest.mark.parametrize(
    ("run_s", "step_s", "start_s", "length_s", "size_m"),
    [(90, 1, 30, 20, 15), (90, 0.05, 0, 40, -30), (3600, 10, 2000, 1600, 20), (3600, 1, 900, 5, 3000)],
)
def test_a_bias_is_bounded_and_not_explained(run_s, step_s, start_s, length_s, size_m):
    run = plain(run_s, step_s)
    (episode,) = run.raised(4 + size_m * run.during(start_s, length_s)).episodes()
    assert episode.value == about(length_s)
    assert "explanation" not in episode.details
    assert "unknown" in episode.message
    assert "GSV" in episode.remedy


@pytest.mark.parametrize(("spin_rad_s", "frame"), [(0.0, "itrf"), (SPIN_RAD_S, "inertial")])
@pytest.mark.parametrize(("step_s", "length_s"), [(0.05, 5), (1, 10), (5, 30)])
def test_a_coast_is_timed_from_its_start_in_either_frame(spin_rad_s, frame, step_s, length_s):
    (episode,) = plain(300, step_s).coasting(100, length_s, spin_rad_s).episodes()
    assert (episode.details["explanation"], episode.details["straight_in"]) == ("coasting", frame)
    assert episode.value == about(length_s)


def test_only_the_evidence_names_a_mechanism():
    run = plain(3600, 1)
    assert run.raised(-4 * (run.t - 1000) ** 2 * run.during(1001, 10)).named() == [(None, about(10))]
    assert run.decaying(1000, 200, 20).named() == [(None, pytest.approx(75, abs=15))]  # there was no outage
    assert run.lost(940, 60).raised(50 * run.during(1000, 100)).named() == [(None, about(100))]
    fading_m = np.random.default_rng(0).normal(0, 100, len(run.t)) * (run.t >= 1000) * np.exp(-abs(run.t - 1000) / 20)
    assert {name for name, _ in run.lost(940, 60).raised(fading_m).named()} == {None}
    stairs_m = 30 * sum(run.during(1000, length_s) for length_s in (100, 200, 300))
    assert run.lost(940, 60).raised(stairs_m).named() == [(None, about(300))]
    assert run.decaying(0, 200, 20).named() == [("reconvergence", about(100))]


def test_an_error_that_falls_and_then_stays_is_no_reconvergence():
    run = plain(3600, 1).lost(940, 60).lost(1220, 2)
    assert run.raised(run.during(1000, 300) * np.maximum(84 - 0.31 * (run.t - 1000), 17)).named() == [(None, 300)]
    then_a_jump = run.decaying(1000, 200, 40).raised(50 * run.during(1250, 50))
    assert then_a_jump.named() == [("reconvergence", about(200)), (None, about(50))]


@pytest.mark.parametrize(("start_s", "length_s", "size_m"), [(0, 150, 100), (300, 60, -50), (570, 30, 20)])
def test_an_episode_and_a_larger_time_offset_do_not_hide_each_other(start_s, length_s, size_m):
    run = plain(600, 1)
    late = run.raised(size_m * run.during(start_s, length_s)).changed(times_ns=run.fixes.times_ns + 9_000_000)
    findings = diagnose(late.fixes, run.truth, no_fit).findings
    assert {(each.kind, each.confidence): each.value for each in findings} == {
        ("time_offset", "established"): pytest.approx(0.009, rel=0.01),
        ("episode", "established"): about(length_s),
    }
    assert findings[1].details["rms_m"] == about(abs(size_m))


def test_a_decay_and_the_geoid_do_not_hide_each_other(example):
    run = Run(example.fixes.select(slice(1200, 2400)), example.truth)
    geoid_m = geoid_height_m(*itrf_to_geodetic(run.fixes.position_itrf_m)[:2])
    findings = diagnose(run.raised(geoid_m).decaying(0, 50, 40).fixes, run.truth, no_fit).findings
    found = {each.kind: each for each in findings if each.confidence == "established"}
    assert found["episode"].details["decay_s"] == about(40)
    assert found["geoid_height"].value == about(np.sqrt(np.mean(geoid_m**2)))


def test_an_outage_divides_mechanisms_and_not_a_bias():
    run = plain(3600, 1)
    both = run.coasting(1000, 10).lost(1011, 19).decaying(1030, 200, 20)
    assert both.named() == [("coasting", about(10)), ("reconvergence", about(100))]
    twice = run.lost(970, 30).decaying(1000, 200, 40).lost(1060, 10).decaying(1070, 200, 40)
    assert twice.named() == [("reconvergence", about(60)), ("reconvergence", about(210))]
    assert run.raised(50 * run.during(1000, 300)).lost(1100, 100).named() == [(None, about(300))]


@pytest.mark.parametrize("columns", [("pdop", "satellites"), ("pdop",), ("hdop",), ("satellites",)])
def test_poor_geometry_is_bounded_by_the_log_where_its_errors_are_small(columns):
    run = plain(3600, 1)
    poor = run.during(1500, 600)
    dop = np.where(run.during(1600, 300), 25.0, np.where(poor, 6.0, 2.0))
    values = {"pdop": dop, "hdop": dop / 2, "satellites": np.where(poor, 4.0, 8.0)}
    run = run.changed(**{name: values[name] for name in columns}).lost(1700, 120)
    assert run.noisier(1600, 300, 15).named() == [("poor_geometry", about(600))]
    assert run.named() == []
    assert run.raised(500 * poor).named() == [(None, about(600))]


def test_poor_geometry_above_low_orbit_is_a_fault_only_if_it_is_sudden():
    run = plain(3600, 2, height_km=4000)
    poor = run.during(1500, 600)
    run = run.noisier(1500, 600, 12)
    assert run.named() == []
    run = run.changed(pdop=np.where(poor, 20.0, 2.0))
    assert run.changed(satellites=np.where(poor, 4.0, 5.0)).named() == []
    assert run.changed(satellites=np.where(poor, 4.0, 8.0)).named() == [("poor_geometry", about(600))]


def test_a_fall_of_cn0_is_evidence_and_no_explanation():
    truth = orbit(600)
    run = Run(fixes_along(truth), truth).noisier(200, 60, 50)
    (episode,) = run.episodes()
    assert "C/N0" not in episode.evidence
    assert "GSV" not in episode.remedy
    sky = run.fixes.sky
    (episode,) = run.changed(sky=replace(sky, cn0_db_hz=sky.cn0_db_hz - 15 * run.during(200, 60)[sky.epoch])).episodes()
    assert episode.details["cn0_fall_db"] == pytest.approx(15, abs=2)
    assert "explanation" not in episode.details


def test_on_the_ground():
    times_ns = START_NS + np.arange(600) * 10**9
    position_m = np.tile([3924687.0, 301132.0, 5001910.0], (600, 1))
    noise_m = np.random.default_rng(0).normal(0, 0.5, (600, 3))
    run = Run(Fixes(times_ns, np.ones(600, bool), position_m + noise_m), Track(times_ns, position_m, frame="itrf"))
    assert run.raised(3 * (run.t - 200) * run.during(201, 40)).named() == [
        (None, about(40))
    ]  # straight, as is the truth


def test_many_episodes_are_capped_and_all_set_aside():
    run = plain(3600, 1)
    diagnosis = diagnose(run.raised(40 * (run.t % 100 >= 90)).fixes, run.truth, no_fit)
    assert [finding.value for finding in diagnosis.findings] == [10] * 20
    assert diagnosis.findings[0].details["episodes"] == 36
    assert diagnosis.budget.unexplained_m == pytest.approx(NOISE_M, rel=0.05)


def test_a_few_settling_fixes_count_only_where_they_raise_the_rms():
    assert plain(3600, 1).decaying(0, 14, 5).named() == []
    assert [name for name, _ in plain(300, 1).decaying(0, 14, 5).named()] == ["reconvergence"]


def test_the_good_part_of_a_bad_run_is_no_episode():
    run = plain(300, 1)
    mostly_bad = run.raised(30 * run.during(0, 240))
    assert mostly_bad.episodes() == []
    assert mostly_bad.episodes(corrected=mostly_bad.raised(-30)) == []


OTHER_ERRORS = {
    "random walk": lambda t, random: np.cumsum(random.normal(size=len(t))),
    "sinusoid": lambda t, random: 50 * np.sin(t / random.uniform(10, 1000) + random.uniform(0, 7)),
    "drift": lambda t, random: 300 * (t / t[-1]) ** random.integers(1, 6),
    "fading trend": lambda t, random: 300 * (1 - t / t[-1]) ** random.integers(1, 4),
    "manoeuvre": lambda t, random: 2000 * np.maximum(t / t[-1] - random.uniform(0.5, 0.9), 0),
    "sawtooth": lambda t, random: 70 * (t / random.uniform(30, 400) % 1),
    "wild fixes": lambda t, random: (random.random(len(t)) < 0.08) * random.normal(0, 300, len(t)),
}


@pytest.mark.parametrize("name", OTHER_ERRORS)
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.slow)])
def test_other_errors_make_no_episode(name, seeds):
    for seed in seeds:
        run = plain(*[(300, 1), (3600, 10), (3600, 1)][seed % 3])
        assert run.raised(OTHER_ERRORS[name](run.t, np.random.default_rng(seed))).named() == [], seed


@pytest.mark.slow
def test_clean_runs_and_slow_noise_make_no_episode():
    for seed in range(50, 80):
        fixes, truth = random_run(seed)
        assert Run(fixes.used(), truth).named() == [], seed
        assert Run(with_slow_noise(fixes.used(), seed, 3.0, 60), truth).named() == [], seed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ({"coasting": {"start": "5min", "duration": "10s"}}, ("coasting", 10)),
        ({"outage": {"start": "5min", "duration": "30s"}, "reconvergence": 200}, ("reconvergence", 175)),
        ({"poor_geometry": {"start": "5min", "duration": "3min"}}, ("poor_geometry", 180)),
    ],
)
def test_faults_of_the_virtual_bench(faults, expected):
    nodes = make_nodes("15min")
    assert Run(played_fixes(nodes, faults=faults).used(), nodes).named() == [(expected[0], about(expected[1]))]


def test_a_short_run_is_not_examined():
    run = plain(90, 10)
    assert "15 fixes" in diagnose(run.fixes, run.truth, no_fit).unexamined["episode"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "episodes", "noise_m"),
    [
        ("bad_satellite.csv", [(None, 300)], NOISE_M),
        ("reconvergence.csv", [("reconvergence", 200)] * 2, NOISE_M),
        ("coasting.csv", [("coasting", 10)] * 3, NOISE_M),
        ("four_satellites.csv", [("poor_geometry", 600)], 3.4),
        ("ublox_jammed.nmea.gz", [(None, 34)], 0.9),
    ],
)
def test_samples(sample, leo, log, episodes, noise_m):
    truth = sample("../cases/diagnosis/ublox_receiver_antenna.csv") if "ublox" in log else leo / "truth.csv"
    result = hil.analyze(sample(f"../cases/diagnosis/{log}"), truth=truth)
    found = [each for each in result["findings"] if each["kind"] == "episode"]
    named = [(each["details"].get("explanation"), each["value"]) for each in found]
    assert named == [(name, about(length_s)) for name, length_s in episodes]
    assert result["budget"]["unexplained_m"] == pytest.approx(noise_m, rel=0.1)
