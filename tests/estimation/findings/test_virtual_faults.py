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
