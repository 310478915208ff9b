"""SP3 by column, what an orbit file's header says, and manoeuvres in noise."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hil
from tests.support import orbit_texts as texts
from tests.support.orbit_texts import SECONDS, label, oem, oem_segment, read, states_km
from tracks.engines.short_arc import free_fall_acceleration_m_s2
from tracks.formats.manoeuvre_detection import with_manoeuvre_breaks
from tracks.problems import BadInput
from tracks.times import SECOND_NS, parse_time
from tracks.track import Jump, Track

SP3 = texts.sp3().replace("\n", "\n## 2190 518400.00000000    60.00000000 59580 0.0000000000000\n", 1)
STK_HEADER = (
    "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 1 Jan 2022 00:00:00\nCoordinateSystem ICRF\nDistanceUnit Kilometers\n"
)
STK_ROWS = "".join(f"{t} {x:.6f} {y:.6f} {z:.6f}\n" for t, (x, y, z, *_) in zip(SECONDS, states_km(), strict=True))


def stk(keywords=""):
    return f"{STK_HEADER}{keywords}\nEphemerisTimePos\n{STK_ROWS}END Ephemeris\n"


def sp3_with(record):
    lines = SP3.split("\n")
    return "\n".join([*lines[:4], record, *lines[5:]])


def test_seven_decimals(data_folder):
    track = hil.read_track(data_folder / "orbit-files/seven_decimals.sp3")
    assert track.times_ns.tolist() == (parse_time("2024-05-06T12:00:00 GPS") + np.arange(20) * 10 * SECOND_NS).tolist()
    assert track.position_m[0] == pytest.approx([-5328906.9552, -4263777.6916, -1192490.1469], abs=1e-6, rel=0)
    assert track.velocity_m_s[0] == pytest.approx([63.03278307, 1992.0320655, -7404.23536495], abs=1e-9, rel=0)
    assert not track.notes


@pytest.mark.parametrize(
    "record",
    [
        "PL01-5328.906250004263.781250000-1192.50012500999999.9999999",
        "PL01  -5328.906250   4263.781250  -1192.500125",
        "PL01  -5328.906250   4263.781250  -1192.500125    -12.345678 18 17 16 219 EP",
        "PL01  -5328.906250   4263.781250  -1192.500125**************",
        "PL01-5.32890625D+34.26378125E+03  -1192.500125",
        "PL01  -5328.906250   4263.781250  -1.192500125E+03 999999.999999",
        "PL01 -5328.90625 4263.78125 -1192.500125 0",
        "PL01 -5328.90625 4263.78125-1192.500125",
        "PL01\t-5328.90625\t4263.78125\t-1192.500125",
        "PL01   -5328.906250000    4263.781250000   -1192.500125000",
    ],
)
def test_sp3_records(record):
    one_epoch = "\n".join([*SP3.split("\n")[:4], record, "EOF\n"])
    assert read(one_epoch).position_m[0] == pytest.approx([-5328906.25, 4263781.25, -1192500.125], abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (SP3, None),
        (SP3 + SP3.replace("2022  1  1  0 ", "2022  1  1  1 "), None),
        (SP3.replace("  60.0", " 300.0"), "line 2 gives an interval of 300 s, but the usual step is 60 s"),
        (SP3.replace("  60.0", "  30.0"), "interval of 30 s, but the usual step is 60 s"),
        (SP3.replace("0 29  0.0", "0 29  7.5"), "1 step(s) are no multiple of it, the first of 67.5 s"),
        (SP3.replace("  30 ORBIT", "  20 ORBIT"), "holds 30 epochs, and its header says 20"),
        (sp3_with("PL01" + " 999999.999999" * 4), "1 epochs with no position"),
        (sp3_with(SP3.split("\n")[4][:42]), "may have lost digits, in line 5"),
        (sp3_with(SP3.split("\n")[4] + " " * 19 + "P"), "1 positions are flagged as predicted"),
        (texts.cpf().replace(" 60 1 1", " 0 1 1"), None),
        (texts.cpf().replace(" 60 1 1", " 300 1 1"), "line 2 gives an interval of 300 s"),
        (texts.cpf().replace("0 0 0 1\n", "0 0 1 1\n"), "not of the centre of mass"),
        (stk("NumberOfEphemerisPoints 30"), None),
        (stk("NumberOfEphemerisPoints 31"), "30 of the 31 epochs"),
        (stk("NumberOfEphemerisPoints 10"), "its header says 10"),
        (stk("TimeScale TDB"), "TimeScale, TDB, is not used"),
        (stk("CoordinateSystemEpoch 1 Jan 2022 00:00:00"), "CoordinateSystemEpoch"),
        (oem(oem_segment(REF_FRAME_EPOCH="2000-01-01T12:00:00")), None),
        (oem(oem_segment(REF_FRAME_EPOCH=label(0))), "REF_FRAME_EPOCH, 2022-01-01T00:00:00, is not used"),
        (oem(oem_segment(START_TIME=label(-600))), "after START_TIME"),
        (oem(oem_segment(STOP_TIME=label(600))), "reach beyond START_TIME to STOP_TIME"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_a_file_says_is_used_or_mentioned(text, note):
    notes = read(text).notes
    assert any(note in each for each in notes) if note else not notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SP3 + SP3.replace("IGS14", "J2000"), "the frame changes to 'J2000'"),
        (stk() * 2, "line 45: a second ephemeris"),
        (oem() + oem_segment(SECONDS + 1800, OBJECT_NAME="B").replace("META_START", ""), "OBJECT_NAME changes to 'B'"),
        (texts.omm("xml").replace("<INCLINATION>", '<INCLINATION units="rad">'), "INCLINATION is in rad"),
    ],
    ids=range(4),
)
def test_what_cannot_be_used_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        read(text)


def test_an_old_sp3_may_state_its_time_scale():
    assert read(texts.sp3("UTC").replace("#cV", "#bV")).start_ns == parse_time("2022-01-01T00:00:00Z")


def test_stk_segment_boundaries_are_breaks():
    track = read(stk("BEGIN SegmentBoundaryTimes\n0\n600\n1230\n1740\nEND SegmentBoundaryTimes"))
    assert [(time_ns - track.start_ns) // SECOND_NS for time_ns in track.breaks_ns] == [600, 1200, 1260]


def test_sparse_telemetry_has_no_manoeuvre(data_folder):
    track = hil.read_track(data_folder / "orbit-files/sparse_telemetry.csv", frame="itrf")
    assert track.breaks_ns == ()
    assert "manoeuvre" not in " ".join(track.notes)


@pytest.fixture(scope="module")
def coast():
    """A state every second for 100 minutes, under J2."""

    def rate(_, state):
        return np.r_[state[3:], free_fall_acceleration_m_s2(state[None, :3], state[None, 3:], 0.0)[0]]

    return solve_ivp(rate, (0, 6000), states_km([0])[0] * 1000, "DOP853", np.arange(6001), rtol=1e-11).y.T


def noisy_coast(coast, seed, delta_v_in_sigmas=0):
    """Steps of 10 to 200 s, a few to half of them 1 to 3 s, and 1 mm/s to 1 m/s of noise, up to 3 times that in z."""
    random = np.random.default_rng(seed)
    steps_s = np.where(
        random.random(80) < random.uniform(0.02, 0.5), random.integers(1, 4, 80), random.integers(10, 201)
    )
    seconds = np.cumsum(steps_s)[np.cumsum(steps_s) <= 6000]
    sigma_m_s = 10 ** random.uniform(-3, 0) * np.array([1, 1, random.uniform(1, 3)])
    velocity_m_s = coast[seconds, 3:] + random.normal(size=(len(seconds), 3)) * sigma_m_s
    velocity_m_s[len(seconds) // 2 :, 0] += delta_v_in_sigmas * max(sigma_m_s[2], 0.01)
    return Track(seconds * SECOND_NS, coast[seconds, :3] + random.normal(size=(len(seconds), 3)), velocity_m_s, "gcrf")


def shows_manoeuvre(track):
    return any("velocities show" in note for note in with_manoeuvre_breaks(track)[1])


def test_noise_over_short_steps_is_no_manoeuvre_and_an_impulse_is(coast):
    assert not any(shows_manoeuvre(noisy_coast(coast, seed)) for seed in range(100))
    for seed in range(40):
        track = noisy_coast(coast, seed, 100)
        marked = with_manoeuvre_breaks(track)[0]
        assert not marked.covers(track.times_ns[len(track) // 2] - 1)[0], seed


def test_a_jump_within_a_burn_does_not_hide_the_burn(coast):
    seconds = np.arange(0, 6000, 60)
    thrust_m_s = 0.01 * np.clip(seconds - 1200, 0, 420)[:, None] * [1, 0, 0]
    jump = Jump(1500 * SECOND_NS, 1560 * SECOND_NS, "it jumps")
    track = Track(seconds * SECOND_NS, coast[seconds, :3], coast[seconds, 3:] + thrust_m_s, "gcrf", jumps=(jump,))
    assert with_manoeuvre_breaks(track)[0].breaks_ns == (1200 * SECOND_NS, 1620 * SECOND_NS)


def test_a_weak_burn_adds_up_over_short_steps(coast):
    seconds = np.r_[0:2000:20, 2000:2300:6, 2300:6000:20]
    noise_m_s = np.random.default_rng(1).normal(size=(len(seconds), 3)) * 0.003
    thrust_m_s = 0.004 * np.clip(seconds - 2060, 0, 120)[:, None] * [1, 0, 0]
    track = Track(seconds * SECOND_NS, coast[seconds, :3], coast[seconds, 3:] + noise_m_s + thrust_m_s, "gcrf")
    assert shows_manoeuvre(track)
