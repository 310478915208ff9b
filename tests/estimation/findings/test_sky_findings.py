"""A bad satellite and a ground ionosphere are named where the log's sky shows them, and nowhere else."""

from dataclasses import replace

import numpy as np
import pytest

import hil
from estimation.findings.diagnosis import diagnose
from estimation.findings.sky.sky_geometry import satellite_name, sky_geometry
from hil.inputs import read_fixes, read_track
from tests.support import range_errors
from tests.support.clean_runs import fixes_along, orbit
from tests.support.faults import no_fit
from tests.support.range_errors import as_printed, moved, with_bad_satellite, with_ionosphere, with_sky, with_sky_rows
from tracks.arrays import norm, rms, unit
from tracks.earth.geodetic import geodetic_to_itrf, itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m
from tracks.times import SECOND_NS, parse_time

TWO_MINUTES, FIVE_MINUTES = slice(900, 1014), slice(1380, 1660)
CASES = "../cases/diagnosis/"


@pytest.fixture(scope="module")
def log(leo):
    return read_fixes(leo / "gnss-sdr_leo.nmea")


@pytest.fixture(scope="module")
def truth(leo):
    return read_track(leo / "truth.csv").in_frame("itrf")


@pytest.fixture(scope="module")
def site(truth):
    position_m = np.tile(geodetic_to_itrf(48.0, 11.0, 500.0), (len(truth), 1))
    return replace(truth, position_m=position_m, velocity_m_s=np.zeros_like(position_m))


def found(fixes, truth, kind="satellite_fault"):
    return [finding for finding in diagnose(fixes, truth, no_fit).findings if finding.kind == kind]


def named(findings):
    return [(each.details["satellite"], each.value, each.confidence) for each in findings]


def fault(name, bias_m, confidence="established"):
    return name, pytest.approx(bias_m, rel=0.1), confidence


def kinds(diagnosis):
    return sorted(finding.kind for finding in diagnosis.findings if finding.kind != "outage")


def in_use(fixes, row):
    """The satellites of a fix, the highest first."""
    sky = fixes.sky
    rows = np.flatnonzero((sky.epoch == row) & sky.used)
    return sky.number[rows[np.argsort(-sky.elevation_deg[rows])]].tolist()


def height_error_m(fixes, truth):
    position_m = truth.at(fixes.times_ns)[0]
    return np.vecdot(fixes.position_itrf_m - position_m, unit(position_m))


def test_the_geometry_gives_the_pdop_that_the_receiver_printed(log):
    geometry = sky_geometry(log, np.arange(len(log)))
    assert geometry.known.mean() > 0.99
    assert np.median(np.abs(geometry.pdop() - log.pdop)) < 0.05


def test_satellites_are_named_as_in_rinex():
    assert [satellite_name(each) for each in (1005, 2024, 3011, 4045, 7123)] == ["G05", "R24", "E11", "C45", "S23"]


@pytest.mark.parametrize(("bias_m", "weights"), [(30, "equal"), (-30, "elevation"), (2000, "equal")])
def test_a_short_run_names_the_satellite_and_nothing_else(log, truth, bias_m, weights):
    diagnosis = diagnose(with_bad_satellite(log.select(TWO_MINUTES), 10, bias_m, weights), truth, no_fit)
    assert kinds(diagnosis) == ["satellite_fault"]
    assert named(diagnosis.findings[:1]) == [fault("G10", bias_m)]
    assert diagnosis.budget.unexplained_m < max(1.5, 0.005 * bias_m)  # the injection has the sky's rounding in it


def test_the_ends_of_a_fault_are_found_and_its_correction_leaves_the_noise(log, truth):
    faulty = with_bad_satellite(log, 21, -100, rows=(1400, 1680))
    diagnosis = diagnose(faulty, truth, no_fit, correct=["satellite_fault"])
    assert kinds(diagnosis) == ["satellite_fault"]
    details = diagnosis.findings[0].details
    assert [parse_time(details[key]) for key in ("first_utc", "last_utc")] == log.times_ns[[1400, 1679]].tolist()
    miss_m = norm(diagnosis.fixes.position_itrf_m - log.position_itrf_m)
    assert np.flatnonzero(miss_m)[[0, -1]].tolist() == [1400, 1679]
    assert rms(miss_m[1400:1680]) < 0.05 * rms(norm(faulty.position_itrf_m - log.position_itrf_m)[1400:1680])


@pytest.mark.slow
@pytest.mark.parametrize(("number", "rows"), [(21, (1400, 1700)), (10, (0, 4000))])
def test_what_rounded_directions_leave_of_a_kilometre_is_no_further_finding(log, truth, number, rows):
    assert kinds(diagnose(with_bad_satellite(log, number, 1000, rows=rows), truth, no_fit)) == ["satellite_fault"]


@pytest.mark.slow
def test_the_start_of_a_fault_is_no_step_of_the_tags():
    track = orbit(1500, 600, 51)
    fixes = fixes_along(track, range_noise_m=0.5)
    for number in in_use(fixes, 800)[:5]:
        diagnosis = diagnose(as_printed(with_bad_satellite(fixes, number, 40, "cn0", (700, 1501))), track, no_fit)
        assert kinds(diagnosis) == ["satellite_fault"]


@pytest.mark.slow
def test_a_whole_pass_is_told_from_a_time_offset_and_a_radial_bias_beside_it(log, truth):
    faulty = moved(with_bad_satellite(log, 10, 12), 6 * unit(log.position_itrf_m))
    diagnosis = diagnose(replace(faulty, times_ns=log.times_ns + 4_000_000), truth, no_fit)
    sizes = {finding.kind: finding.value for finding in diagnosis.findings if finding.kind != "outage"}
    assert sizes == pytest.approx({"satellite_fault": 12, "time_offset": 0.004, "radial_bias": 6}, rel=0.05)


@pytest.mark.slow
def test_two_faults_are_found_beside_an_episode_that_is_neither(log, truth):
    first, second = in_use(log, 400)[2], in_use(log, 2600)[1]
    faulty = with_bad_satellite(with_bad_satellite(log, first, 60, rows=(300, 500)), second, -25, rows=(2500, 2800))
    decay = np.zeros(len(log))
    decay[1500:1700] = np.exp(-np.arange(200) / 40)
    findings = found(moved(faulty, np.outer(decay, [200, -100, 50])), truth)
    assert sorted(named(findings), key=lambda each: -each[1]) == [
        fault(f"G{first:02}", 60),
        fault(f"G{second:02}", -25),
    ]


def test_a_satellite_and_the_geoid_do_not_hide_each_other(log, truth):
    fixes = log.select(slice(1300, 1900))
    geoid_m = geoid_height_m(*itrf_to_geodetic(fixes.position_itrf_m)[:2])
    faulty = moved(with_bad_satellite(fixes, 21, -30, rows=(100, 400)), geoid_m[:, None] * unit(fixes.position_itrf_m))
    findings = diagnose(faulty, truth, no_fit).findings
    sizes = {each.kind: each.value for each in findings if each.confidence == "established" and each.kind != "outage"}
    assert sizes == pytest.approx({"satellite_fault": -30, "geoid_height": rms(geoid_m)}, rel=0.1)


def test_a_satellite_that_is_only_possible_does_not_hide_its_episode(site):
    fixes = fixes_along(site, range_noise_m=0.5, antenna_mask_deg=10).select(slice(0, 300))
    diagnosis = diagnose(as_printed(with_bad_satellite(fixes, in_use(fixes, 0)[0], 60, rows=(100, 160))), site, no_fit)
    assert [(each.kind, each.confidence, each.value) for each in diagnosis.findings] == [
        ("episode", "established", 60),
        ("satellite_fault", "possible", pytest.approx(60, rel=0.1)),
    ]
    assert diagnosis.budget.unexplained_m < 2


@pytest.mark.parametrize("rows", [(0, 300), (100, 160)], ids=["throughout", "as an episode"])
def test_bad_satellites_that_the_search_cannot_name_do_not_count_as_examined(log, truth, rows):
    faulty = log.select(FIVE_MINUTES)
    for number, bias_m in zip(in_use(faulty, 100), (80, -60, 50), strict=False):
        faulty = with_bad_satellite(faulty, number, bias_m, rows=rows)
    assert "large errors of unknown cause" in diagnose(faulty, truth, no_fit).unexamined["satellite_fault"]


@pytest.mark.slow
def test_no_one_satellite_is_blamed_for_errors_in_all_the_ranges(log, truth):
    bias_m = np.zeros(33)
    bias_m[[1, 2, 3, 6, 8, 10, 12, 13, 15]] = -1.7, -1.0, 1.6, -5.6, -10.1, -1.1, -5.6, 2.0, 1.6
    bias_m[[17, 19, 21, 23, 24, 27, 30, 32]] = 6.1, 0.4, -3.2, -3.1, 4.7, 7.3, -2.2, -2.0
    fixes = log.select(slice(471, 2159))
    (finding,) = found(range_errors.with_range_errors(fixes, bias_m[fixes.sky.number], "elevation"), truth)
    assert "cannot tell it from smaller errors in several ranges" in finding.message


def directions_every_tenth_epoch(fixes):
    unlisted = np.where(fixes.sky.epoch % 10, np.nan, 0).astype(np.float32)
    return with_sky(fixes, elevation_deg=fixes.sky.elevation_deg + unlisted, cn0_db_hz=fixes.sky.cn0_db_hz + unlisted)


def directions_held(fixes, epochs=20):
    sky = fixes.sky
    keys = (sky.epoch // epochs).astype(int) * 100 + sky.number
    _, first, held = np.unique(keys, return_index=True, return_inverse=True)
    return with_sky(fixes, elevation_deg=sky.elevation_deg[first][held], azimuth_deg=sky.azimuth_deg[first][held])


def no_list_of_those_used(fixes):
    return with_sky(fixes, used=np.zeros(len(fixes.sky), bool))


def sky_every_fifth_epoch(fixes):
    return with_sky_rows(fixes, fixes.sky.epoch % 5 == 0)


def one_fix_in_ten_seconds(fixes):
    return fixes.select(slice(None, None, 10))


@pytest.mark.parametrize(
    "thinned",
    [
        directions_every_tenth_epoch,
        directions_held,
        no_list_of_those_used,
        sky_every_fifth_epoch,
        one_fix_in_ten_seconds,
    ],
)
def test_a_sparse_sky_is_enough(log, truth, thinned):
    faulty = with_bad_satellite(log.select(FIVE_MINUTES), 21, 80)
    assert named(found(thinned(faulty), truth)) == [fault("G21", 80)]


def test_two_systems_may_each_have_a_clock(log, truth):
    fixes = log.select(slice(600, 1000))
    fixes = with_sky(fixes, system=np.where(fixes.sky.number % 2, 1, 3).astype(np.int8))
    assert named(found(with_bad_satellite(fixes, 10, 50), truth)) == [fault("E10", 50)]


def test_an_unchanging_sky_makes_it_only_possible(site):
    fixes = fixes_along(site, range_noise_m=0.5, antenna_mask_deg=10).select(slice(0, 120))
    number = in_use(fixes, 0)[0]
    (finding,) = found(as_printed(with_bad_satellite(fixes, number, 60)), site)
    assert named([finding]) == [fault(f"G{number:02}", 60, "possible")]
    assert "position_offset" in finding.details["cannot_tell_from"]


@pytest.mark.parametrize(
    ("spoilt", "reason"),
    [
        (lambda fixes: replace(fixes, sky=None), "does not give the satellites' directions"),
        (lambda fixes: directions_held(fixes, 10_000), "does not show which satellites were used"),
        (lambda fixes: replace(fixes, satellites=fixes.satellites + 3), "does not show which satellites were used"),
    ],
)
def test_a_missing_frozen_or_partial_sky_is_not_examined(log, truth, spoilt, reason):
    fixes = log.select(slice(0, 900))
    assert "satellite_fault" not in diagnose(fixes, truth, no_fit).unexamined
    assert reason in diagnose(spoilt(fixes), truth, no_fit).unexamined["satellite_fault"]


@pytest.mark.parametrize(("multiple", "weights"), [(1, "equal"), (-1, "elevation")])
def test_an_ionosphere_is_named_and_corrected(log, truth, multiple, weights):
    faulty = with_ionosphere(log, multiple, weights)
    diagnosis = diagnose(faulty, truth, no_fit, correct=["radial_bias"])
    assert kinds(diagnosis) == ["radial_bias"]
    finding = diagnosis.findings[0]
    assert finding.details["explanation"] == "ionosphere"
    assert finding.value == pytest.approx(height_error_m(faulty, truth).mean(), rel=0.05)
    assert ("receiver's ionospheric correction" in finding.remedy) == (multiple < 0)
    assert rms(height_error_m(diagnosis.fixes, truth)) < 1.25


@pytest.mark.slow
def test_an_ionosphere_owes_nothing_to_an_earlier_diagnosis_of_the_same_log(log, truth):
    faulty = with_ionosphere(log)
    (first,) = found(faulty, truth, "radial_bias")
    (second,) = found(moved(faulty, 0.25 * unit(log.position_itrf_m)), truth, "radial_bias")
    assert second.value - first.value == pytest.approx(0.25, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault_of",
    [
        lambda fixes: moved(fixes, 5 * unit(fixes.position_itrf_m)),
        lambda fixes: range_errors.with_troposphere(fixes, -1),
        lambda fixes: replace(with_ionosphere(fixes), sky=None),
        lambda fixes: with_ionosphere(fixes, 30),
        lambda fixes: moved(with_ionosphere(fixes), 30 * unit(fixes.position_itrf_m)),
    ],
    ids=["plain", "troposphere", "no sky", "impossibly large", "a small part"],
)
def test_other_errors_of_height_are_no_ionosphere(log, truth, fault_of):
    findings = diagnose(fault_of(log), truth, no_fit).findings
    assert not [each for each in findings if each.details.get("explanation") == "ionosphere"]
    assert "satellite_fault" not in {each.kind for each in findings}


def other_errors(fixes, truth, random):
    """Yield the fixes with errors that no one satellite makes."""
    position_m, velocity_m_s = truth.at(fixes.times_ns)
    count, size_m, direction = len(fixes), 10 ** random.uniform(0.5, 2.3), unit(random.normal(size=3))
    elapsed_s = (fixes.times_ns - fixes.times_ns[0])[:, None] / SECOND_NS
    up = unit(position_m)
    yield moved(fixes, velocity_m_s * size_m / 7500)
    yield moved(fixes, np.cross(direction, up) * size_m)
    yield moved(fixes, up * size_m / 3)
    yield moved(fixes, 2 * up + 2 * np.cross(up, velocity_m_s) / 7500)
    yield moved(fixes, np.cumsum(random.normal(size=(count + 600, 3)), axis=0)[600:] * size_m / 60 + 4 * up)
    yield moved(fixes, size_m * np.sin(elapsed_s / random.uniform(30, 1000) + random.uniform(0, 6, 3)) + 4 * up)
    yield moved(fixes, size_m * direction * (np.abs(elapsed_s - elapsed_s.mean()) < 30))
    yield range_errors.with_troposphere(fixes)


@pytest.mark.slow
def test_no_satellite_or_ionosphere_is_named_for_other_errors(log, truth, site):
    random, track = np.random.default_rng(1), orbit(3400, 700, 51.6)
    for whole, reference in (log, truth), (fixes_along(track), track), (fixes_along(site, antenna_mask_deg=5), site):
        for count in 120, 300, 1800:
            first = random.integers(3300 - count)
            fixes = whole.select(slice(first, first + count))
            for faulty in other_errors(fixes, reference, random):
                for finding in diagnose(as_printed(faulty), reference, no_fit).findings:
                    assert finding.kind != "satellite_fault", finding
                    assert finding.details.get("explanation") != "ionosphere", finding
            assert not found(as_printed(with_ionosphere(fixes, 3)), reference)


@pytest.mark.slow
@pytest.mark.parametrize("on_ground", [False, True])
def test_the_virtual_receiver_with_its_weights_by_signal_strength(site, on_ground):
    track = site if on_ground else orbit(3600, 900, 63.4)
    fixes = fixes_along(track, 3, antenna_mask_deg=5)
    number = in_use(fixes, 1650)[1]
    whole_pass, part = (with_bad_satellite(fixes, number, -70, "cn0", rows) for rows in ((0, 3601), (1500, 1800)))
    assert named(found(as_printed(whole_pass), track)) == [fault(f"G{number:02}", -70)]
    assert named(found(as_printed(part), track)) == [
        fault(f"G{number:02}", -70, "possible" if on_ground else "established")
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_jumbled_log_and_sky_raise_nothing(log, truth):
    random = np.random.default_rng(2)
    faulty = with_ionosphere(with_bad_satellite(log, 10, 80))
    for _ in range(20):
        first = random.integers(3000)
        rows = np.arange(first, min(first + random.choice([3, 12, 40, 300]), len(log)))
        fixes = faulty.select(random.permutation(rows) if random.random() < 0.3 else rows)
        fixes = with_sky_rows(fixes, random.random(len(fixes.sky)) < random.choice([0.01, 0.5, 0.97, 1]))
        elevation_deg = random.choice(
            [fixes.sky.elevation_deg, 0 * fixes.sky.elevation_deg + 90, -fixes.sky.elevation_deg]
        )
        fixes = with_sky(
            fixes, elevation_deg=elevation_deg, cn0_db_hz=fixes.sky.cn0_db_hz * random.choice([0, 1, np.nan])
        )
        fixes = replace(fixes, valid=random.random(len(fixes)) < 0.9, satellites=None)
        assert diagnose(fixes, truth, no_fit).findings is not None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"), [("two_minutes_bad_satellite", ("G10", 30)), ("bad_satellite", ("G21", 100))]
)
def test_tables_made_by_other_code_under_the_examples_sky(log, truth, sample, name, expected):
    table = read_fixes(sample(f"{CASES}{name}.csv"))
    fixes = replace(log.select(np.searchsorted(log.times_ns, table.times_ns)), position_itrf_m=table.position_itrf_m)
    diagnosis = diagnose(fixes, truth, no_fit)
    assert kinds(diagnosis) == ["satellite_fault"]
    assert named(diagnosis.findings[:1]) == [fault(*expected)]


@pytest.mark.slow
def test_a_real_skytraq_that_was_played_a_ground_ionosphere(sample):
    result = hil.analyze(
        sample(f"{CASES}skytraq_3h.nmea.gz"),
        sample(f"{CASES}delfi_as_played.csv"),
        start="2022-01-01T00:00:00 GPS",
        correct=["spherical_coordinates", "frozen_fixes", "radial_bias"],
    )
    findings = {each["kind"]: each for each in result["findings"]}
    assert findings["radial_bias"]["details"]["explanation"] == "ionosphere"
    assert findings["radial_bias"]["value"] == pytest.approx(3.2, rel=0.1)
    assert "satellite_fault" not in findings
    assert result["budget"]["unexplained_m"] < 1.5


@pytest.mark.slow
def test_a_bias_on_every_pass_of_a_satellite_is_one_finding():
    track = orbit(10_800, 600, 51)
    fixes = fixes_along(track, step_s=5)
    number = in_use(fixes, 100)[0]
    assert named(found(as_printed(with_bad_satellite(fixes, number, 50, "cn0")), track)) == [fault(f"G{number:02}", 50)]
