"""Steady causes in a real SkyTraq bench's logs, and in faulty copies of the example that were made elsewhere."""

import pytest

import hil

pytestmark = pytest.mark.slow
TEN_PERCENT = 0.1
BENCH_START = "2022-01-01T00:00:00 GPS"


@pytest.fixture
def case(sample):
    return lambda name: sample(f"../cases/diagnosis/{name}")


def causes(result, confidence="established"):
    findings = (each for each in result["findings"] if each["kind"] != "outage")
    return {each["kind"]: each for each in findings if each["confidence"] == confidence}


def test_the_seventy_metres_of_a_real_bench_are_tags_that_0xa8_cuts_off(sample, case):
    log = sample("orbits/leo_simulator_binary_hex.log")
    result = hil.analyze(log, truth=case("delfi_as_played.csv"), start=BENCH_START)
    found, budget = causes(result), result["budget"]
    assert found["time_offset"]["details"]["explanation"] == "truncated_tags"
    assert found["time_offset"]["explains_m"] == pytest.approx(69.5, rel=0.01)
    assert found["radial_bias"]["value"] == pytest.approx(-3.2, rel=TEN_PERCENT)
    for kind in ("time_offset", "quantisation"):
        assert found[kind]["remedy"].startswith("Log NMEA or the binary message 0xDF")
    assert budget["unexplained_m"] < 1.6
    assert budget["outliers"] == {"count": 0, "unexplained_without_m": pytest.approx(budget["unexplained_m"])}


def test_gps_sdr_sim_ignored_the_time_column_that_tudat_wrote(case):
    result = hil.analyze(case("skytraq_3h.nmea.gz"), truth=case("delfi_tudat_tags.csv"), start=BENCH_START)
    details = causes(result)["time_offset"]["details"]
    assert (details["explanation"], details["drift_ppm"]) == ("ignored_time_column", pytest.approx(-0.238, rel=0.05))
    assert causes(result)["radial_bias"]["details"]["explanation"] == "ionosphere"
    assert result["budget"]["unexplained_m"] < 1.5


@pytest.mark.parametrize(
    ("log", "truth", "apart_m"),
    [
        ("first_10min.csv", "leo.tle", 495),
        ("first_10min.csv", "truth_j2.csv", 10.8),
        (None, "leo.tle", 405),
        (None, "truth_j2.csv", 123),
        (None, "truth_5mm_s.csv", 32),
    ],
)
def test_a_truth_that_is_another_orbit_is_nothing_else(case, leo, log, truth, apart_m):
    result = hil.analyze(case(log) if log else leo / "gnss-sdr_leo.nmea", truth=case(truth))
    assert {kind: each["value"] for kind, each in causes(result).items()} == pytest.approx(
        {"truth_mismatch": apart_m}, rel=0.02
    )
    assert causes(result, "possible") == {}
    assert result["budget"]["unexplained_m"] == pytest.approx(1.24, abs=0.02)


@pytest.mark.parametrize("log", ["two_minutes.csv", "two_minutes_bad_satellite.csv"])
def test_two_minutes_with_no_sky_name_no_cause(case, leo, log):
    result = hil.analyze(case(log), truth=leo / "truth.csv")
    assert causes(result) == causes(result, "possible") == {}


@pytest.mark.parametrize(
    ("log", "truth", "size_m"), [("filter_lag.csv", None, 13.3), ("rocket_filter_lag.csv", "rocket_truth.csv", 18.9)]
)
def test_an_alpha_beta_filter(case, leo, log, truth, size_m):
    found = causes(hil.analyze(case(log), truth=case(truth) if truth else leo / "truth.csv"))
    assert found.keys() - {"velocity_lag"} == {"filter_lag"}
    lag = found["filter_lag"]
    assert (lag["value"], lag["details"]["coefficient_s2"]) == pytest.approx((size_m, -1.54), rel=0.05)


def test_half_a_ppm(case, leo):
    (drift,) = causes(hil.analyze(case("drift_0.5ppm.csv"), truth=leo / "truth.csv")).values()
    assert (drift["kind"], abs(drift["details"]["drift_ppm"])) == ("time_offset", pytest.approx(0.5, rel=0.02))


@pytest.mark.parametrize(("axis", "kind"), [("along", "time_offset"), ("zenith", "radial_bias"), ("cross", None)])
def test_an_antenna_a_metre_from_the_centre_of_mass(case, leo, axis, kind):
    result = hil.analyze(case(f"lever_{axis}_1m.csv"), truth=leo / "truth.csv")
    if kind:
        assert causes(result) == {}
        assert "lever_arm" in causes(result, "possible")[kind]["details"]["cannot_tell_from"]
    else:
        assert causes(result)["lever_arm"]["value"] == pytest.approx(1, rel=TEN_PERCENT)


def test_a_geostationary_run_says_that_time_was_not_tested(case):
    result = hil.analyze(case("geo_late_18s.csv"), truth=case("geo_truth.csv"))
    assert (result["findings"], result["checks"]["leap_seconds"]["examined"]) == ([], False)
    (warning,) = (each for each in result["warnings"] if each.startswith("Time was not tested"))
    assert "3.07 km in inertial space" in warning
