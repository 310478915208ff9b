"""Move fixes as errors in their ranges would, through their own sky, with none of the code that detects them."""

from dataclasses import fields, replace

import numpy as np
import pymap3d

from tracks.fixes import Sky

WEIGHTS = {
    "equal": lambda elevation, cn0: np.ones_like(elevation),
    "elevation": lambda elevation, cn0: np.sin(np.maximum(elevation, np.radians(5))) ** 2,
    "cn0": lambda elevation, cn0: 10 ** (cn0 / 10 - 4.5),
}


def with_range_errors(fixes, error_m, weights="equal"):
    """`error_m` has one entry for each row of the sky. Each system has a clock of its own."""
    sky = fixes.sky
    elevation, azimuth = np.radians(sky.elevation_deg, dtype=float), np.radians(sky.azimuth_deg, dtype=float)
    sight = np.c_[np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)]
    design = np.c_[-sight, sky.system[:, None] == np.unique(sky.system)]
    weighted, size = design * (sky.used * WEIGHTS[weights](elevation, sky.cn0_db_hz))[:, None], design.shape[1]
    normal, right = np.tile(1e-9 * np.eye(size), (len(fixes), 1, 1)), np.zeros((len(fixes), size))
    np.add.at(normal, sky.epoch, weighted[:, :, None] * design[:, None])
    np.add.at(right, sky.epoch, weighted * error_m[:, None])
    enu_m = np.linalg.solve(normal, right[..., None])[:, :3, 0]
    lat_deg, lon_deg, _ = pymap3d.ecef2geodetic(*fixes.position_itrf_m.T)
    return moved(fixes, np.transpose(pymap3d.enu2uvw(*enu_m.T, lat_deg, lon_deg)))


def with_bad_satellite(fixes, number, bias_m, weights="equal", rows=(0, np.inf)):
    sky = fixes.sky
    return with_range_errors(
        fixes, bias_m * (sky.number == number) * (sky.epoch >= rows[0]) * (sky.epoch < rows[1]), weights
    )


def with_ionosphere(fixes, multiple=1.0, weights="equal"):
    """A thin shell 350 km above the place below the receiver, thickest at 14:00 and on the equator."""
    sky = fixes.sky
    lat_deg, lon_deg, _ = (each[sky.epoch] for each in pymap3d.ecef2geodetic(*fixes.position_itrf_m.T))
    elevation, azimuth = np.radians(np.maximum(sky.elevation_deg, 0)), np.radians(sky.azimuth_deg)
    zenith_at_shell = np.arcsin(np.cos(elevation) * 6371 / 6721)
    away_deg = np.degrees(np.pi / 2 - elevation - zenith_at_shell)
    lat = np.radians(np.clip(lat_deg + away_deg * np.cos(azimuth), -75, 75))
    hour = (fixes.times_ns[sky.epoch] / 3600e9 + (lon_deg + away_deg * np.sin(azimuth) / np.cos(lat)) / 15) % 24
    by_day_m = 5 * np.cos(lat) ** 2 * np.maximum(np.cos(2 * np.pi * (hour - 14) / 28), 0)
    return with_range_errors(fixes, multiple * (1.5 + by_day_m) / np.cos(zenith_at_shell), weights)


def with_troposphere(fixes, multiple=1.0):
    sine = np.sin(np.radians(fixes.sky.elevation_deg))
    return with_range_errors(fixes, multiple * 2.4 / np.sqrt(0.002 + sine**2))


def moved(fixes, by_m):
    return replace(fixes, position_itrf_m=fixes.position_itrf_m + by_m)


def with_sky(fixes, **columns):
    return replace(fixes, sky=replace(fixes.sky, **columns))


def with_sky_rows(fixes, rows):
    return replace(fixes, sky=Sky(*(getattr(fixes.sky, column.name)[rows] for column in fields(Sky))))


def as_printed(fixes):
    names = "elevation_deg", "azimuth_deg", "cn0_db_hz"
    return with_sky(fixes, **{name: np.round(getattr(fixes.sky, name)) for name in names})
