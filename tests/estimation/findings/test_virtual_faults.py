"""Each fault of the virtual bench, through the wire, is named."""

import pytest

from estimation.findings.diagnosis import diagnose
from estimation.signal_span import Signal
from tests.support.faults import no_fit, sizes
from tests.support.virtual_bench import SITE, make_nodes, played_fixes
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m


def found(nodes, **bench):
    fixes = played_fixes(nodes, **bench)
    return fixes, sizes(diagnose(fixes, nodes, no_fit, (), Signal(nodes.start_ns)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ({}, {}),
        ({"time_offset": "1ms"}, {"time_offset": 0.001}),
        ({"stale_leap_seconds": 0, "time_offset": "-9ms"}, {"leap_seconds": 18, "time_offset": -0.009}),
        ({"stale_leap_seconds": 16, "leap_update": "150s"}, {"leap_seconds": 2, "time_tag_step": -2}),
        ({"week_rollover": True}, {"week_rollover": -1024}),
        ({"frozen": {"duration": "10s"}}, {"frozen_fixes": 10}),
        ({"outage": {"duration": "60s"}}, {"outage": 60}),
    ],
)
def test_fault_in_orbit(faults, expected):
    assert found(make_nodes("5min"), faults=faults)[1] == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("site", [None, SITE])
def test_geoid_mixup(site):
    fixes, values = found(make_nodes("10min", site=site), faults={"geoid_mixup": True})
    geoid_m = geoid_height_m(*itrf_to_geodetic(fixes.used().position_itrf_m)[:2])
    assert values == pytest.approx({"geoid_height": (geoid_m**2).mean() ** 0.5}, rel=0.1)


def established(nodes, fixes, fitter=no_fit):
    """Kind and explanation of each finding, with its value. None may be merely possible."""
    findings = diagnose(fixes, nodes, fitter, (), Signal(nodes.start_ns)).findings
    assert [finding.message for finding in findings if finding.confidence == "possible"] == []
    return {" ".join([each.kind, each.details.get("explanation", "")]).strip(): each.value for each in findings}


WINDOW = {"start": "200s", "duration": "60s"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("duration", "messages", "faults", "expected"),
    [
        ("20min", "binary", {"filter_lag": 1.54}, {"filter_lag": 13, "velocity_lag": 1.8}),
        ("5min", "binary", {"velocity_lag": "500ms"}, {"velocity_lag": 0.5}),
        ("45min", "binary", {"lever_arm": {"cross_track_m": 2.5}}, {"lever_arm": 2.5}),
        ("10min", "nmea", {"satellite_fault": 100}, {"satellite_fault": 100}),
        ("20min", "nmea", {"clock_drift_ppm": 5}, {"time_offset": 5e-6 * 620}),
        ("10min", "nmea", {"coasting": WINDOW | {"duration": "10s"}}, {"episode coasting": 10}),
        ("10min", "nmea", {"poor_geometry": WINDOW}, {"episode poor_geometry": 60}),
        ("10min", "nmea", {"two_d": WINDOW}, {"outage 2d": 60}),
        ("20min", "nmea", {"outage": WINDOW | {"every": "300s"}}, {"outage periodic": 60}),
    ],
)
def test_what_real_benches_do(duration, messages, faults, expected):
    nodes = make_nodes(duration)
    fixes = played_fixes(nodes, faults=faults, receiver={"url": "virtual", "messages": messages})
    assert established(nodes, fixes) == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("duration", "step", "messages", "faults", "expected"),
    [
        ("10min", "1s", "binary", {"only_0xa8": True}, "time_offset truncated_tags"),
        ("10min", "1001ms", "binary", {"ignored_time_column": "1s"}, "time_offset ignored_time_column"),
        ("90min", "1s", "nmea", {"ionosphere": True}, "radial_bias ionosphere"),
        ("15min", "1s", "nmea", {"outage": WINDOW, "reconvergence": 200}, "episode reconvergence"),
        ("10min", "1s", "nmea", {"receiver_reset": "5min"}, "receiver_reset"),
    ],
)
def test_mechanisms_are_named(duration, step, messages, faults, expected):
    nodes = make_nodes(duration, step)
    fixes = played_fixes(nodes, faults=faults, receiver={"url": "virtual", "messages": messages})
    assert established(nodes, fixes).keys() - {"outage", "quantisation"} == {expected}


@pytest.mark.slow
def test_export_limits():
    assert found(make_nodes("2min"), faults={"export_limits": True})[1] == {"export_limit": None}


@pytest.mark.slow
def test_linear_playback():
    chord_rms_m = 8.5 * 5**2 / 120**0.5
    values = found(make_nodes("5min", "5s"), faults={"linear_playback": True})[1]
    assert values == pytest.approx({"coarse_track": chord_rms_m}, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("messages", ["nmea", "binary"])
@pytest.mark.parametrize("site", [None, SITE])
def test_a_clean_run(messages, site):
    assert found(make_nodes("2min", site=site), receiver={"url": "virtual", "messages": messages})[1] == {}
