"""The shipped geoid against the grid in Debian's proj-data. Run this file to derive tracks/earth/egm96.npz again."""

from pathlib import Path

import numpy as np
import pytest

from tracks.earth.geoid import HEIGHT_STEP_M, geoid_height_m

PROJ_GRID = Path("/usr/share/proj/egm96_15.gtx")


def published_grid_m():
    grid = np.fromfile(PROJ_GRID, ">f4", offset=40).reshape(721, 1440).astype(float)
    return np.c_[grid, grid[:, 0]]


@pytest.mark.skipif(not PROJ_GRID.exists(), reason="needs proj-data")
def test_every_node_is_within_half_a_step_of_the_published_grid():
    lat_deg, lon_deg = np.meshgrid(np.linspace(-90, 90, 721), np.linspace(-180, 180, 1441), indexing="ij")
    assert np.abs(geoid_height_m(lat_deg, lon_deg) - published_grid_m()).max() <= HEIGHT_STEP_M / 2 + 1e-9


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "height_m"),
    [(38.628155, 269.779155, -31.628), (-14.621217, 305.021114, -2.969), (46.874319, 102.448729, -43.575)],
)
def test_check_points_of_the_model(lat_deg, lon_deg, height_m):
    bilinear_error_m = 0.1
    assert geoid_height_m(lat_deg, lon_deg) == pytest.approx(height_m, abs=bilinear_error_m)


def test_unknown_stays_unknown():
    assert np.isnan(geoid_height_m([np.nan, 0.0], [0.0, np.nan])).all()


if __name__ == "__main__":
    steps = np.rint(published_grid_m() / HEIGHT_STEP_M)
    differences = np.diff(np.diff(steps, axis=0, prepend=0), axis=1, prepend=0).astype(np.int16)
    np.savez_compressed(Path(__file__).parents[3] / "tracks" / "earth" / "egm96.npz", differences=differences)
