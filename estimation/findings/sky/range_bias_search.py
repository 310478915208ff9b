"""Find the satellite, the stretch of time and the range bias that remove most of an error."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation.correlated_noise import MIN_SIGMA_M
from estimation.errors import in_orbit
from estimation.findings.residuals import FixResiduals, median_length, running_median
from estimation.findings.sky.sky_geometry import RangeWeighting, SkyGeometry, sky_geometry
from tracks.arrays import Floats, Ints, norm, rotate
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m
from tracks.fixes import Fixes
from tracks.times import seconds_since

MIN_FIXES = 10
_WILD_OVER_MEDIAN = 8  # of the distance from the running median
_MISFIT_OVER_MEDIAN, _MAX_MISFIT_SHARE = 6, 0.15  # a few fixes far off a bias that fits the rest have another cause
_MISFIT_ITERATIONS = 3
_EDGES = 40  # the ends of a stretch are first sought among this many places
_REFINEMENTS = 2
_MIN_OWN_SHARE = 1e-6  # of a satellite's effect that the steady errors cannot mimic; less is rounding
_MIN_SINGULAR_VALUE = 1e-6


@dataclass(frozen=True, eq=False)
class SkySample:
    """Residuals whose sky is known. All vectors are in the residuals' own axes, and weighted by `weight`."""

    residuals: FixResiduals
    geometry: SkyGeometry

    def __len__(self) -> int:
        return len(self.residuals.rows)

    @cached_property
    def weight(self) -> Floats:
        """The typical PDOP over each fix's own, so that a spell of poor geometry decides nothing."""
        pdop = self.geometry.pdop()
        return np.minimum(np.median(pdop) / pdop, 1.0)

    @cached_property
    def error_m(self) -> Floats:
        """The weighted residuals."""
        return self.residuals.local_m * self.weight[:, None]

    @cached_property
    def from_enu(self) -> Floats:
        """The weighted matrices from east, north and up to the residuals' axes."""
        return self.residuals.from_enu() * self.weight[:, None, None]

    @cached_property
    def steady_terms(self) -> dict[str, Floats]:
        """The partials of the errors that are no satellite's and may be in the residuals, each n × 3 × its size."""
        residuals, weight = self.residuals, self.weight[:, None, None]
        elapsed_s = seconds_since(residuals.times_ns, int(residuals.times_ns[len(self) // 2]))
        offset = np.eye(3) * weight
        terms = {
            "time": rotate(residuals.to_local, residuals.velocity_m_s)[..., None] * weight,
            "height": self.from_enu[..., 2:],
            "offset": offset,
            "slope": offset * elapsed_s[:, None, None],
        }
        if in_orbit(residuals.position_m):
            terms["rotation"] = np.cross(residuals.position_m[:, None], residuals.to_local) * weight
            geoid_m = geoid_height_m(*itrf_to_geodetic(residuals.position_m)[:2])
            terms["geoid"] = terms["height"] * geoid_m[:, None, None]
        return terms

    def select(self, entries: Ints) -> "SkySample":
        """Return only these entries."""
        return SkySample(self.residuals.select(entries), self.geometry.select(entries))

    def gain(self, weighting: RangeWeighting) -> Floats:
        """Return each fix's error for a metre too much in each range, n × 3 × s."""
        return self.from_enu @ self.geometry.gain_enu(weighting)


class BiasStretch(NamedTuple):
    """A satellite, as a column of the sample's sky, and the entries over which its range is biased."""

    column: int
    first: int
    end: int
    """One past the last."""


def sky_sample(fixes: Fixes, residuals: FixResiduals, entries: Ints) -> SkySample | None:
    """Return these entries, less lone wild fixes and those with no known sky, or None if too few are left."""
    if len(entries) < MIN_FIXES:
        return None
    residuals = residuals.select(entries)
    geometry = sky_geometry(fixes, residuals.rows)
    jump_m = norm(residuals.local_m - running_median(residuals.local_m, 2))
    usual_m = median_length(np.diff(residuals.local_m, axis=0))
    kept = np.flatnonzero(geometry.known & (jump_m <= _WILD_OVER_MEDIAN * usual_m + MIN_SIGMA_M))
    return SkySample(residuals, geometry).select(kept) if len(kept) >= MIN_FIXES else None


def orthonormal(columns: Floats) -> Floats:
    """Return an orthonormal basis of the columns, which may be zero or depend on each other."""
    scaled = columns / np.maximum(norm(columns.T), 1e-30)
    power, axes = np.linalg.eigh(scaled.T @ scaled)
    kept = power > _MIN_SINGULAR_VALUE**2 * len(power)
    return scaled @ (axes[:, kept] / np.sqrt(power[kept]))


def steady_basis(sample: SkySample) -> Floats:
    """Return an orthonormal basis of all the steady errors, n × 3 × k."""
    columns = np.concatenate(list(sample.steady_terms.values()), axis=2)
    return orthonormal(columns.reshape(3 * len(sample), -1)).reshape(len(sample), 3, -1)


def best_stretch(error_m: Floats, gains: list[Floats], basis: Floats) -> BiasStretch:
    """Return the stretch whose bias removes most of the error, under any of these gains, with the `basis` free.

    Cumulative sums give the least-squares gain of every satellite between every pair of edges.
    """
    left_m = _without(basis, error_m)
    edges = np.unique(np.linspace(0, len(error_m), _EDGES + 1).astype(int))

    def summed(values: Floats) -> Floats:
        sums = np.add.reduceat(values, edges[:-1]).cumsum(axis=0)
        return np.concatenate([np.zeros_like(sums[:1]), sums]).swapaxes(0, 1)

    found = []
    for gain in gains:
        match, power = summed(np.einsum("nas,na->ns", gain, left_m)), summed(np.einsum("nas,nas->ns", gain, gain))
        shared = summed(gain.swapaxes(1, 2) @ basis)
        products = shared @ shared.swapaxes(1, 2)
        squares = np.einsum("sii->si", products)
        power = power[:, None] - power[..., None]
        own = power - (squares[:, None] + squares[..., None] - 2 * products)
        usable = (power > _MIN_OWN_SHARE) & (own > _MIN_OWN_SHARE * power)
        removed = (match[:, None] - match[..., None]) ** 2 / np.where(usable, own, np.inf)
        column, first, end = np.unravel_index(np.argmax(removed), removed.shape)
        stretch = BiasStretch(int(column), int(edges[first]), int(edges[end]))
        found.append(_refined(stretch, left_m, gain[..., column], basis))
    return max(found, key=lambda each: each[0])[1]


def fitting_entries(error_m: Floats, gains: list[Floats], basis: Floats, stretch: BiasStretch) -> Ints:
    """Return the entries less a few that the stretch's bias and the `basis` miss by far, as in another episode."""
    entries = np.arange(len(error_m))
    inside = ((entries >= stretch.first) & (entries < stretch.end))[:, None, None]
    design = np.concatenate([basis, *(gain[..., stretch.column, None] * inside for gain in gains)], axis=2)
    fits = np.ones(len(entries), bool)
    for _ in range(_MISFIT_ITERATIONS):
        equations = design[fits].reshape(-1, design.shape[2])
        values = np.linalg.lstsq(equations.T @ equations, error_m[fits].ravel() @ equations, rcond=1e-10)[0]
        miss_m = norm(error_m - design @ values)
        before, fits = fits, miss_m <= _MISFIT_OVER_MEDIAN * np.median(miss_m) + MIN_SIGMA_M
        if np.array_equal(before, fits):
            break
    # The stretch itself must not be thinned out until anything fits it.
    few = max(np.mean(~fits), np.mean(~fits[stretch.first : stretch.end])) <= _MAX_MISFIT_SHARE
    return entries[fits] if few else entries


def best_run(benefit: Floats) -> tuple[int, int]:
    """Return the first entry, and one past the last, of the run of entries with the largest sum."""
    sums = np.r_[0.0, np.cumsum(benefit)]
    end = int(np.argmax(sums - np.minimum.accumulate(sums)))
    return end - int(np.argmin(sums[end::-1])), end


def _without(basis: Floats, vectors: Floats) -> Floats:
    return vectors - basis @ np.tensordot(vectors, basis, 2)


def _refined(stretch: BiasStretch, left_m: Floats, gain: Floats, basis: Floats) -> tuple[float, BiasStretch]:
    """Move the ends to the very fixes, and return the sum of squares that the stretch then removes."""
    entries, best = np.arange(len(gain)), (0.0, stretch)
    for _ in range(_REFINEMENTS + 1):
        inside = gain * ((entries >= stretch.first) & (entries < stretch.end))[:, None]
        own = _without(basis, inside)
        bias_m = np.vdot(own, left_m) / max(float(np.vdot(own, own)), 1e-30)
        best = max(best, (float(bias_m * np.vdot(own, left_m)), stretch))
        unsteady_m = left_m + bias_m * (inside - own)
        stretch = BiasStretch(stretch.column, *best_run(norm(unsteady_m) ** 2 - norm(unsteady_m - bias_m * gain) ** 2))
    return best
