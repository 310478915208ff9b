"""How the faults of the virtual bench are typed, what is refused, and what gets a warning."""

import pytest

from drivers.virtual.setting_notes import no_effect_notes, track_notes
from drivers.virtual.settings import Faults
from hil.scenario.bench_settings import Bench, member_bench
from hil.scenario.loading import check_settings
from tests.support.virtual_bench import make_nodes
from tracks.problems import BadInput
from tracks.times import SECOND_NS


def checked(**faults):
    return check_settings(faults, Faults)


@pytest.mark.parametrize(
    ("key", "short", "long"),
    [
        ("velocity_lag", 0.5, {"age": "500ms", "share": 1}),
        ("lever_arm", -1, {"radial_m": -1, "along_track_m": 0}),
        ("satellite_fault", 30, {"bias_m": 30}),
        ("satellite_fault", {"bias_m": 30, "satellite": 5}, {"bias_m": 30, "satellite": "G05"}),
        ("ionosphere", True, {}),
        ("ionosphere", False, None),
        ("reconvergence", 200, {"error_m": 200, "decay": "40s"}),
        ("receiver_reset", "10min", {"start": 600}),
    ],
)
def test_a_short_form_means_its_long_form_and_survives_storage_and_formations(key, short, long):
    bench = check_settings({"faults": {"outage": {}, key: short}}, Bench)
    assert bench.faults.to_plain() == checked(outage={}, **{key: long}).to_plain()
    assert checked(**bench.faults.to_plain()) == bench.faults
    assert member_bench(bench, Bench(seed=1)).faults == member_bench(Bench(), bench).faults == bench.faults


def test_faults_that_are_off_add_no_keys_to_a_stored_scenario():
    released = {"time_offset", "week_rollover", "geoid_mixup", "only_0xa8", "export_limits", "corrupt_bytes"}
    assert Faults().to_plain().keys() == released | {"linear_playback"}


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"filter_lag": -1}, "filter_lag: should be greater than or equal to 0"),
        ({"filter_lag": True}, "filter_lag: needs a number, not true"),
        ({"gravity_model": True}, "needs a number"),
        ({"clock_drift_ppm": 1000}, "less than or equal to 100"),
        ({"velocity_lag": 500}, "over the limit of one minute"),
        ({"velocity_lag": True}, "needs its age, not true"),
        ({"velocity_lag": {"age": 1, "share": 10}}, "less than or equal to 1"),
        ({"lever_arm": {}}, "does nothing without radial_m"),
        ({"lever_arm": [1, 0, 0]}, "expected keys such as radial_m"),
        ({"satellite_fault": {"bias_m": 1, "satellite": "G31"}}, "has G01 to G30, and no 'G31'"),
        ({"satellite_fault": {"bias_m": 1, "satellite": "E05"}}, "has G01 to G30"),
        ({"satellite_fault": {"satellite": "G05"}}, "bias_m: missing"),
        ({"ionosphere": "klobuchar"}, "give true, or the keys alpha and beta"),
        ({"ionosphere": {"alpha": [1e-8]}}, "needs four coefficients, not 1"),
        ({"ionosphere": {"alpha": [1e5, 0, 0, 0]}}, "less than or equal"),
        ({"ignored_time_column": "100us"}, "from 0.5ms to 100s"),
        ({"reconvergence": 200}, "does nothing without outage or receiver_reset"),
        ({"receiver_reset": {"every": "1ms"}}, "at least 1s"),
        (
            {"outage": {}, "coasting": {"duration": 10}},
            "coasting does nothing, since its window lies within that of outage",
        ),
        ({"two_d": {"every": 60}, "poor_geometry": {"start": 190, "duration": 20, "every": 120}}, "that of two_d"),
        ({"frozen": {}, "satellite_fault": {"bias_m": 1, "window": {}}}, "satellite_fault does nothing"),
    ],
)
def test_refusals(faults, message):
    with pytest.raises(BadInput, match=message):
        checked(**faults)


@pytest.mark.parametrize("window", [{"duration": 31}, {"start": 119}, {"every": 100}])
def test_a_window_that_reaches_out_of_an_outage_is_accepted(window):
    assert checked(outage={}, coasting=window).windows.keys() == {"outage", "coasting"}


def test_warnings_of_faults_outside_the_fixes_of_a_run():
    bench = Bench(faults={"receiver_reset": "2min", "two_d": {"start": 90}, "coasting": {"start": 5, "duration": 10}})
    assert no_effect_notes(bench.simulator, bench.receiver, bench.faults, 60 * SECOND_NS) == [
        "bench.faults.two_d begins at 90 s, and the run is over at 60 s.",
        "bench.faults.receiver_reset begins at 120 s, and the run is over at 60 s.",
        "bench.faults.coasting is over before the first fix, which takes at least 27 s.",
    ]


def test_warnings_of_faults_that_the_track_cannot_show():
    nodes = make_nodes("1min")
    notes = {step: track_notes(checked(ignored_time_column=step), nodes) for step in ("1s", "100ms", "999.99ms")}
    assert "changes nothing" in notes["1s"][0] and "no signal after 6 s" in notes["100ms"][0]
    assert not notes["999.99ms"]
    by_name = {
        name: track_notes(checked(satellite_fault={"bias_m": 9, "satellite": name}), nodes)
        for name in (f"G{number:02}" for number in range(1, 31))
    }
    seen = [name for name, notes in by_name.items() if not notes]
    assert 8 <= len(seen) <= 13
    assert all(notes[0].endswith(f"{', '.join(seen)}.") for notes in by_name.values() if notes)
