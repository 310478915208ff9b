"""A scenario's `tle:` and `file:` keys."""

import pytest

from hil.scenario.orbit_source import orbit_source
from tests.support.orbit_texts import HYPSO, SECONDS, VANGUARD, sp3, states_km
from tracks.problems import BadInput
from tracks.settings.orbit import Orbit
from tracks.times import parse_time

START_NS = parse_time("2025-10-24T00:00:00Z")


@pytest.mark.parametrize("tle", [HYPSO, ["HYPSO-1", *HYPSO.splitlines()], HYPSO.replace("\n", " ")])
def test_a_set_as_text_as_a_list_or_folded_by_yaml(tle):
    assert orbit_source(Orbit(tle=tle), START_NS).number == 51053


def test_a_file_name_under_tle_is_pointed_to_the_right_key():
    with pytest.raises(BadInput, match="the key is 'file'"):
        orbit_source(Orbit(tle="hypso.tle"), START_NS)


def test_files_with_their_hints(tmp_path):
    path = tmp_path / "orbit"
    path.write_text(HYPSO + VANGUARD.replace("4753", "4750"), encoding="ascii")
    assert orbit_source(Orbit(file=path, object=5, ignore_checksum=True), START_NS).number == 5
    path.write_text(sp3(satellites=("G01", "G02")), encoding="ascii")
    assert len(orbit_source(Orbit(file=path, object="G02"), START_NS)) == len(SECONDS)


def test_elapsed_times_count_from_the_scenarios_start(tmp_path):
    rows = [f"{t},{x},{y},{z}\n" for t, (x, y, z) in zip(SECONDS, states_km()[:, :3], strict=True)]
    (tmp_path / "table").write_text("".join(rows), encoding="ascii")
    track = orbit_source(Orbit(file=tmp_path / "table", columns="t_s,x_km,y_km,z_km", frame="gcrf"), START_NS)
    assert (track.start_ns, track.frame) == (START_NS, "gcrf")
