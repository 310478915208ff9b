"""The faults of navigation and of the simulator, measured on the decoded bytes against the truth."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from drivers.decoding.stream import StreamDecoder, decode_blocks
from drivers.skytraq.packets import FrameSplitter
from drivers.skytraq.settings import SkyTraqSettings
from hil.scenario.model import Scenario
from hil.scenario.truth import propagate
from tests.support.virtual_bench import ORBIT, SITE, errors_m, fix_seconds, make_nodes, play, played_fixes
from tracks.arrays import norm, rms, rotate, unit
from tracks.earth.frames import rsw_axes
from tracks.earth.geodetic import enu_axes, itrf_to_geodetic
from tracks.earth.klobuchar import TYPICAL_ALPHA, TYPICAL_BETA, klobuchar_delay_m
from tracks.playback import playback_track
from tracks.problems import BenchFailure
from tracks.times import SECOND_NS

NMEA, BINARY = {"messages": "nmea"}, {"messages": "binary"}
in_both_formats = pytest.mark.parametrize("receiver", [NMEA, pytest.param(BINARY, marks=pytest.mark.slow)], ids=str)
DIGITS_M, DIGITS_M_S = 0.003, 0.01
WEIGHT_OF_HALF_A_DECIBEL = 0.12
WINDOW = {"start": "50s", "duration": "10s"}


@pytest.fixture(scope="module")
def nodes():
    return make_nodes("100s")


def noiseless(nodes, receiver=NMEA, **faults):
    return played_fixes(nodes, range_noise_m=0, receiver=receiver, faults=faults).used()


def seconds(fixes, nodes):
    return np.array(fix_seconds(fixes, nodes))


def velocity_errors_m_s(fixes, nodes, age_s=0.0):
    return norm(fixes.velocity_itrf_m_s - nodes.at(fixes.times_ns - round(age_s * SECOND_NS))[1])


def acceleration_m_s2(fixes, nodes):
    return (nodes.at(fixes.times_ns + SECOND_NS // 40)[1] - nodes.at(fixes.times_ns - SECOND_NS // 40)[1]) * 20


def printed_sky(fixes, row):
    """The numbers, azimuths, elevations and C/N0 of the satellites that one epoch says it used."""
    sky = fixes.sky
    rows = (sky.epoch == row) & sky.used
    return (each[rows].astype(float) for each in (sky.number, sky.azimuth_deg, sky.elevation_deg, sky.cn0_db_hz))


def enu_design(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    level = np.cos(elevation)
    return np.c_[-level * np.sin(azimuth), -level * np.cos(azimuth), -np.sin(elevation), np.ones_like(level)]


def misfit_through_the_sky_m(fixes, nodes, row, range_errors_m):
    """The error of one fix, less what these range errors give through the sky that was printed with it."""
    _, azimuth_deg, elevation_deg, cn0_db_hz = printed_sky(fixes, row)
    weight = 10 ** (cn0_db_hz / 20)
    design = enu_design(azimuth_deg, elevation_deg) * weight[:, None]
    expected_m = np.linalg.lstsq(design, range_errors_m * weight)[0][:3]
    return norm(rotate(enu_axes(fixes.position_itrf_m), errors_m(fixes, nodes))[row] - expected_m)


# The receiver


@in_both_formats
def test_the_filter_lags_by_its_coefficient_times_the_acceleration(nodes, receiver):
    fixes = noiseless(nodes, receiver, filter_lag=1.54)
    settled = seconds(fixes, nodes) > 60
    assert norm(errors_m(fixes, nodes)[0]) < DIGITS_M
    assert norm(errors_m(fixes, nodes) + 1.54 * acceleration_m_s2(fixes, nodes))[settled].max() < 0.05
    assert velocity_errors_m_s(fixes, nodes, 0.6 / 0.257 - 0.5)[settled].max() < 0.1


@pytest.mark.slow
def test_the_filter_has_the_same_lag_at_another_rate_and_smooths_the_noise(nodes):
    receiver = {**BINARY, "rate_hz": 10}
    raw, fixes = (played_fixes(nodes, receiver=receiver, faults=each).used() for each in ({}, {"filter_lag": 0.5}))
    left_m = (errors_m(fixes, nodes) + 0.5 * acceleration_m_s2(fixes, nodes))[100:]
    assert norm(left_m.mean(axis=0)) < 0.4
    assert rms(left_m) < 0.5 * rms(errors_m(raw, nodes))


@pytest.mark.slow
def test_the_filter_runs_on_while_nothing_is_sent_and_starts_again_after_an_outage(nodes):
    whole, gapped = (played_fixes(nodes, faults={"filter_lag": 5} | more).used() for more in ({}, {"silent": WINDOW}))
    assert np.array_equal(gapped.position_itrf_m[-40:], whole.position_itrf_m[-40:])
    fixes = noiseless(nodes, filter_lag=5, outage=WINDOW)
    assert norm(errors_m(fixes, nodes))[seconds(fixes, nodes) == 60] < DIGITS_M


@pytest.mark.slow
def test_a_filtered_and_drifting_receiver_still_freezes_on_its_last_fix(nodes):
    fixes = played_fixes(nodes, faults={"filter_lag": 2, "clock_drift_ppm": 0.3333, "frozen": WINDOW}).used()
    repeats = norm(np.diff(fixes.position_itrf_m, axis=0)) == 0
    assert seconds(fixes, nodes)[1:][repeats].tolist() == list(range(50, 60))
    assert norm(errors_m(fixes, nodes))[seconds(fixes, nodes) >= 60].max() < 30


@in_both_formats
def test_a_stale_velocity_is_the_true_one_of_its_age_ago(nodes, receiver):
    fixes = noiseless(nodes, receiver, velocity_lag="0.5s")
    assert velocity_errors_m_s(fixes, nodes, 0.5).max() < DIGITS_M_S
    assert norm(errors_m(fixes, nodes)).max() < DIGITS_M


@pytest.mark.slow
def test_only_its_share_of_the_velocities_is_stale(nodes):
    fixes = noiseless(nodes, {**BINARY, "rate_hz": 10}, velocity_lag={"age": "0.7s", "share": 0.1})
    stale = velocity_errors_m_s(fixes, nodes, 0.7) < DIGITS_M_S
    assert stale.mean() == pytest.approx(0.1, abs=0.035)
    assert velocity_errors_m_s(fixes, nodes)[~stale].max() < DIGITS_M_S


@pytest.mark.parametrize(
    ("receiver", "ppm"), [(NMEA, 0.5), pytest.param({**BINARY, "rate_hz": 4}, -73.3, marks=pytest.mark.slow)]
)
def test_drifting_tags_stay_on_whole_periods_and_gain_on_the_positions(nodes, receiver, ppm):
    fixes = noiseless(nodes, receiver, clock_drift_ppm=ppm, time_offset="2ms")
    late_ns = 2_000_000 + np.rint((fixes.times_ns - 2_000_000 - nodes.start_ns) * ppm / (1e6 + ppm)).astype(int)
    assert set(np.diff(fixes.times_ns)) == {SECOND_NS // receiver.get("rate_hz", 1)}
    assert norm(errors_m(fixes, nodes, late_ns)).max() < DIGITS_M


@in_both_formats
def test_fixes_reconverge_after_each_outage_and_its_slow_recovery(nodes, receiver):
    outage = {"start": "45s", "duration": "3s", "every": "30s"}
    fixes = noiseless(nodes, receiver, outage=outage, slow_recovery="2s", reconvergence={"error_m": 200, "decay": "8s"})
    at_s, error_m = seconds(fixes, nodes), errors_m(fixes, nodes)
    assert norm(error_m) == pytest.approx(200 * np.exp(-((at_s - 50) % 30) / 8) * (at_s >= 50), abs=DIGITS_M)
    assert norm(error_m[at_s == 50] - error_m[at_s == 80]) > 10


@in_both_formats
def test_coasting_goes_straight_on_from_the_last_fix_and_stays_valid(nodes, receiver):
    fixes = noiseless(nodes, receiver, coasting=WINDOW | {"every": "30s"})
    at_s = seconds(fixes, nodes)
    coasted_s = np.where((at_s >= 50) & ((at_s - 50) % 30 < 10), (at_s - 49) % 30, 0)
    position_m, velocity_m_s = nodes.at(fixes.times_ns - coasted_s.astype(int) * SECOND_NS)
    assert set(np.diff(at_s)) == {1}
    assert norm(fixes.position_itrf_m - position_m - velocity_m_s * coasted_s[:, None]).max() < DIGITS_M
    assert norm(fixes.velocity_itrf_m_s - velocity_m_s).max() < DIGITS_M_S
    assert norm(errors_m(fixes, nodes)).max() == pytest.approx(8.43 * 10**2 / 2, rel=0.03)


@in_both_formats
def test_four_satellites_give_the_pdop_of_the_printed_sky_and_errors_to_match(nodes, receiver):
    window = {"start": "60s", "duration": "30s"}
    fixes = played_fixes(nodes, receiver=receiver, faults={"poor_geometry": window}).used()
    poor, error_m = fixes.satellites == 4, norm(errors_m(fixes, nodes))
    assert seconds(fixes, nodes)[poor].tolist() == list(range(60, 90))
    design = enu_design(*list(printed_sky(fixes, np.argmax(poor)))[1:3])
    assert fixes.pdop[poor][0] == pytest.approx(np.trace(np.linalg.inv(design.T @ design)[:3, :3]) ** 0.5, rel=0.15)
    assert fixes.pdop[poor].min() > 2 * fixes.pdop[~poor].max()
    assert rms(error_m[poor]) > 1.5 * rms(error_m[~poor])


@pytest.mark.slow
def test_four_satellites_never_cost_the_fix_in_a_whole_orbit():
    nodes = make_nodes("95min", "10s")
    fixes = played_fixes(nodes, receiver=BINARY, faults={"poor_geometry": {"start": "0s", "duration": "2h"}}).used()
    assert set(np.diff(fixes.times_ns)) == {SECOND_NS}
    assert set(fixes.satellites) == {4}


def test_a_2d_spell_holds_the_height_on_three_satellites(nodes):
    heard = bytes(play(nodes, range_noise_m=0, faults={"two_d": WINDOW}).heard)
    lines = [line.split(",") for line in heard.decode("latin-1").split("\r\n")]
    gga = [line for line in lines if line[0].endswith("GPGGA")]
    gsa = [line for line in lines if line[0] == "$GNGSA"]
    assert [second for second, line in enumerate(gsa) if line[2] == "2"] == list(range(50, 60))
    assert {(line[6], line[7]) for line in gga[50:60]} == {("1", "03")}
    assert {sum(map(bool, line[3:15])) for line in gsa[50:60]} == {3}
    height_m = np.array([float(line[9]) + float(line[11]) for line in gga[49:61]])
    true_m = itrf_to_geodetic(nodes.position_m[49:61])[2]
    assert height_m == pytest.approx([*[true_m[0]] * 11, true_m[-1]], abs=DIGITS_M)
    assert true_m[-1] - true_m[0] > 10
    fixes = decode_blocks([heard])
    assert sorted(set(range(40, 100)) - set(fix_seconds(fixes, nodes))) == list(range(50, 60))
    assert norm(errors_m(fixes, nodes)).max() < DIGITS_M


@pytest.mark.slow
@pytest.mark.parametrize(("only_0xa8", "layout", "code_2d"), [(True, (0xA8, 1), 1), (False, (0xDF, 2), 2)])
def test_a_2d_spell_has_the_code_of_each_binary_message(nodes, only_0xa8, layout, code_2d):
    heard = bytes(play(nodes, receiver=BINARY, faults={"two_d": WINDOW, "only_0xa8": only_0xa8}).heard)
    codes = [payload[layout[1]] for payload in FrameSplitter().feed(heard) if payload[0] == layout[0]]
    assert codes[49:61] == [code_2d + 1, *[code_2d] * 10, code_2d + 1]
    assert any("are 2D" in note and "10" in note for note in decode_blocks([heard]).notes)


@pytest.mark.slow
def test_at_rest_a_2d_fix_is_right():
    site = make_nodes("70s", site=SITE)
    heard = bytes(play(site, range_noise_m=0, receiver=BINARY, faults={"two_d": WINDOW}).heard)
    states = [struct.unpack_from(">13x3d3f", each) for each in FrameSplitter().feed(heard) if each[:3:2] == b"\xdf\2"]
    assert len(states) == 10
    assert np.abs(np.array(states) - [*site.position_m[0], 0, 0, 0]).max() < DIGITS_M


def test_after_a_reset_the_clock_counts_from_2006_until_a_cold_start_is_over(nodes):
    heard = bytes(play(nodes, faults={"receiver_reset": "50s"}).heard)
    rmc = [line.split(",") for line in heard.decode("latin-1").split("\r\n") if line.startswith("$GNRMC")]
    unset = [(second, line[1], line[2]) for second, line in enumerate(rmc) if line[9] == "280606"]
    assert 27 <= len(unset) <= 38
    assert unset == [(50 + count, f"1200{count:02}.000", "V") for count in range(len(unset))]
    fixes = decode_blocks([heard])
    assert [each for each in fix_seconds(fixes, nodes) if each >= 49] == [49, *range(50 + len(unset), 100)]
    assert norm(errors_m(fixes, nodes)).max() < 15


@pytest.mark.slow
def test_repeated_resets_give_0xa8_the_week_and_second_that_an_s1216f8_gave():
    nodes = make_nodes("200s")
    faults = {"receiver_reset": {"start": "50s", "every": "70s"}, "only_0xa8": True}
    payloads = FrameSplitter().feed(bytes(play(nodes, receiver=BINARY, faults=faults).heard))
    clocks = [struct.unpack_from(">HI", payload, 3) for payload in payloads if payload[0] == 0xA8]
    assert [second for second, clock in enumerate(clocks) if clock == (1381, 30_240_000)] == [50, 120, 190]


@pytest.mark.slow
def test_a_hot_restart_after_a_reset_does_not_set_the_clock_back_again(nodes):
    decoder, valid, restarts = StreamDecoder(), [False], []

    def restart_on_loss(data, receiver):
        valid.extend(decoder.feed(data).valid.tolist())
        if not restarts and any(valid) and not valid[-1]:
            restarts.append(receiver.hot_restart(SkyTraqSettings()))

    faults = {"receiver_reset": "45s", "reconvergence": 100, "filter_lag": 1}
    heard = bytes(play(nodes, restart_on_loss, faults=faults, receiver={"hot_restart_on_loss": True}).heard)
    assert restarts and heard.count(b"$GNRMC,120000.000,V") == 1
    fixes = decode_blocks([heard]).used()
    assert norm(errors_m(fixes, nodes))[seconds(fixes, nodes) > 45][0] == pytest.approx(100, abs=10)


# The simulator


@in_both_formats
def test_a_lever_arm_is_fixed_in_the_axes_of_the_orbit(nodes, receiver):
    fixes = noiseless(nodes, receiver, lever_arm={"radial_m": 30, "along_track_m": -20, "cross_track_m": 10})
    antenna = replace(nodes.resample(fixes.times_ns), position_m=fixes.position_itrf_m, velocity_m_s=None)
    truth = nodes.resample(fixes.times_ns).in_frame("gcrf")
    offset_m = antenna.in_frame("gcrf").position_m - truth.position_m
    assert np.abs(rotate(rsw_axes(truth.position_m, truth.velocity_m_s), offset_m) - [30, -20, 10]).max() < DIGITS_M
    rate_m_s = (errors_m(fixes, nodes)[-1] - errors_m(fixes, nodes)[0]) / (len(fixes) - 1)
    assert norm((fixes.velocity_itrf_m_s - nodes.at(fixes.times_ns)[1]).mean(axis=0) - rate_m_s) < 0.002


@pytest.mark.slow
@pytest.mark.parametrize("site", [SITE, SITE | {"lat_deg": 90}])
def test_at_rest_a_bare_lever_arm_points_up(site):
    nodes = make_nodes("45s", site=site)
    fixes = noiseless(nodes, BINARY, lever_arm=2)
    assert norm(errors_m(fixes, nodes) - 2 * unit(nodes.position_m[0])).max() < DIGITS_M


@in_both_formats
def test_a_faulty_satellite_moves_the_fix_as_the_printed_sky_says(nodes, receiver):
    fixes = noiseless(nodes, receiver, satellite_fault={"bias_m": 100, "window": WINDOW})
    wrong = norm(errors_m(fixes, nodes)) > DIGITS_M
    assert seconds(fixes, nodes)[wrong].tolist() == list(range(50, 60))
    row = np.flatnonzero(wrong)[5]
    _, _, elevation_deg, _ = printed_sky(fixes, row)
    misfits_m = [misfit_through_the_sky_m(fixes, nodes, row, bias_m) for bias_m in 100 * np.eye(len(elevation_deg))]
    assert np.argmin(misfits_m) == np.argmax(elevation_deg)
    assert min(misfits_m) < WEIGHT_OF_HALF_A_DECIBEL * norm(errors_m(fixes, nodes))[row]


@pytest.mark.slow
def test_a_faulty_satellite_can_be_named(nodes):
    numbers, *_ = printed_sky(noiseless(nodes), 30)
    fixes = noiseless(nodes, satellite_fault={"bias_m": -100, "satellite": f"G{numbers[0]:02.0f}"})
    assert misfit_through_the_sky_m(fixes, nodes, 30, -100.0 * (numbers == numbers[0])) < 4
    assert norm(errors_m(fixes, nodes)).min() > 12


@in_both_formats
def test_the_ionosphere_raises_the_fix_as_the_printed_sky_says(nodes, receiver):
    fixes = noiseless(nodes, receiver, ionosphere=True)
    _, azimuth_deg, elevation_deg, _ = printed_sky(fixes, 30)
    place = itrf_to_geodetic(fixes.position_itrf_m[30])[:2]
    delay_m = klobuchar_delay_m(*place, azimuth_deg, elevation_deg, fixes.times_ns[30], TYPICAL_ALPHA, TYPICAL_BETA)
    assert misfit_through_the_sky_m(fixes, nodes, 30, delay_m) < 0.3
    assert np.vecdot(errors_m(fixes, nodes), unit(fixes.position_itrf_m)).min() > 3


@pytest.mark.slow
def test_the_ionosphere_delays_the_code_and_advances_the_carrier(nodes):
    record = np.dtype({"names": ["m", "cycles"], "formats": [">f8", ">f8"], "offsets": [4, 12], "itemsize": 31})

    def last_ranges(faults):
        heard = play(nodes, receiver={**BINARY, "raw_measurements": True}, faults=faults).heard
        payloads = [each for each in FrameSplitter().feed(bytes(heard)) if each[0] == 0xE5 and each[13]]
        return np.frombuffer(payloads[-1][14:], record)

    clean, delayed = last_ranges({}), last_ranges({"ionosphere": {"alpha": [0, 0, 0, 0]}})
    delay_m = delayed["m"] - clean["m"]
    assert 1.49 < delay_m.min() < delay_m.max() < 5.1
    assert (clean["cycles"] - delayed["cycles"]) * 0.190294 == pytest.approx(delay_m, abs=1e-4)


@in_both_formats
def test_with_the_time_column_ignored_row_k_is_played_at_k_steps(receiver):
    nodes = make_nodes("60s", "1001ms")
    fixes = noiseless(nodes, receiver, ignored_time_column="1s")
    assert norm(fixes.position_itrf_m - nodes.position_m[seconds(fixes, nodes).astype(int)]).max() < DIGITS_M


@pytest.mark.slow
def test_rows_that_are_played_too_fast_run_out_and_leave_no_signal(nodes):
    fixes = noiseless(nodes, ignored_time_column="500ms")
    assert seconds(fixes, nodes)[-1] == 50
    assert norm(fixes.position_itrf_m[-1] - nodes.position_m[-1]) < DIGITS_M


def numerical_nodes(degree, step):
    forces = {"gravity_degree": degree, "atmosphere": "none", "third_bodies": [], "radiation_pressure": False}
    keys = {"start": "2022-01-01T02:00:00 GPS", "duration": "10min", "step": step, "orbit": ORBIT, "forces": forces}
    scenario = Scenario.model_validate(keys)
    return playback_track(propagate(scenario), scenario.start_ns, scenario.end_ns, scenario.step_ns)


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "step", "receiver"), [(0, "10s", NMEA), (5, "100ms", BINARY)])
def test_the_simulators_own_orbit_is_that_of_its_gravity_degree(degree, step, receiver):
    nodes = numerical_nodes(70, step)
    fixes = noiseless(nodes, receiver, gravity_model=degree)
    assert norm(errors_m(fixes, numerical_nodes(degree, step))).max() < 0.1
    assert norm(errors_m(fixes, nodes)).max() > 3


@pytest.mark.slow
def test_the_simulator_refuses_to_make_an_orbit_of_a_site():
    with pytest.raises(BenchFailure, match="gravity_model fault cannot be played: the track does not begin in orbit"):
        play(make_nodes("20s", site=SITE), faults={"gravity_model": 2})
