"""Which gravity field do positions follow? Each field is tried as a linear change of one fit, with no propagation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation.fit.band_misfit import BandMisfit
from estimation.fit.force_response import ALL_TERMS, STATE_TERMS, ForceResponse
from estimation.fit.orbit_fit import OrbitFit
from estimation.fit.partials import swept_revolutions
from estimation.fit.tle_fit import nearest_sgp4_gcrf_m
from tracks.arrays import Floats, Ints, Times, norm, rms
from tracks.engines.numerical.gravity_terms import harmonics_m_s2
from tracks.engines.propagation import propagate_orbit
from tracks.engines.propagation_setup import POINT_MASS
from tracks.problems import Problem
from tracks.times import SECOND_NS
from tracks.track import Track


class Field(NamedTuple):
    """EGM2008, cut off at a degree and an order. Fields sort from the simplest."""

    degree: int
    order: int
    about_gcrf_z: bool = False
    """J2 is taken about the z axis of J2000, not the Earth's axis of date, as the simplest propagators take it."""


MAX_LOW_DEGREE = 20
POINT_FIELD, FULL_FIELD = Field(0, 0), Field(70, 70)
_FIELDS = (
    POINT_FIELD,
    Field(2, 0, about_gcrf_z=True),
    # Those above the low degrees are rivals, lest a field of degree 30 be named as one of 20.
    *(Field(degree, order) for degree in (*range(2, MAX_LOW_DEGREE + 3), 25, 30) for order in (0, degree)),
    Field(FULL_FIELD.degree, 0),
    FULL_FIELD,
)
MIN_BINS = 16
"""With fewer normal points, the slow part of the residuals cannot be told from the noise."""
_MAX_BIN_NS, _BINS_OF_SHORT_ARC = 30 * SECOND_NS, 64
_MAX_FIXES = 20_000
_INDEPENDENT_BINS = 10  # a receiver's slow errors leave about this many, against which the priors are weighed
_MIN_NOISE_M = 0.02
_MAX_KEPLER_ITERATIONS, _KEPLER_TOLERANCE_M = 6, 100.0  # a step this small is linear to millimetres
_MIN_MISFIT_TO_TELL = 9.0  # three sigma
_MAX_RMS_RATIO_OF_EQUALS = 2.0
_LOWER_ORDERS = 3  # a field that lacks more is too unlike the square one to be taken for it


class Trial(NamedTuple):
    """What one model leaves of the normal points, with the nuisance terms fitted."""

    rms_m: float
    misfit: float
    """Minus twice the log likelihood, as `BandMisfit` gives it."""

    def is_worse_than(self, other: "Trial") -> bool:
        """Return whether the data rule this model out, beside the other."""
        return self.misfit > other.misfit + _MIN_MISFIT_TO_TELL


class _Bins:
    """Groups fixes in rising time into normal points."""

    def __init__(self, times_ns: Times) -> None:
        elapsed_ns = times_ns - times_ns[0]
        length_ns = int(np.clip(elapsed_ns[-1] // _BINS_OF_SHORT_ARC, 1, _MAX_BIN_NS))
        _, self._starts, self._counts = np.unique(elapsed_ns // length_ns, return_index=True, return_counts=True)
        self.times_ns = times_ns[0] + self.means(elapsed_ns[:, None].astype(float))[:, 0].astype(np.int64)

    def means(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts) / self._counts[:, None]


@dataclass(frozen=True, eq=False)
class _Linearisation:
    """A reference orbit, and how each field and each nuisance term would displace it."""

    response: ForceResponse
    fields: dict[Field, Floats]

    @cached_property
    def nuisances(self) -> list[Floats]:
        return self.response.nuisance_terms()


class _Equations:
    """The normal points of some positions, as linear equations in the nuisance terms."""

    def __init__(self, model: _Linearisation, bins: _Bins, times_ns: Times, position_gcrf_m: Floats) -> None:
        self.model = model
        self.offsets_m = bins.means(model.response.offsets_rsw_m(times_ns, position_gcrf_m))
        at_bins_m = model.response.in_rsw_m([*model.fields.values(), *model.nuisances], bins.times_ns)
        self.prefits_m = dict(zip(model.fields, self.offsets_m - at_bins_m[: len(model.fields)], strict=True))
        self._design = at_bins_m[len(model.fields) :].reshape(len(model.nuisances), -1).T

    def solve(self, prefits_m: list[Floats], sigma_m: float, terms: slice = ALL_TERMS) -> tuple[Floats, Floats]:
        """Return the terms, in sigmas, and the residuals for each prefit. `sigma_m` is that of a normal point."""
        design, targets_m = self._design[:, terms], np.reshape(prefits_m, (len(prefits_m), -1)).T
        count = design.shape[1]
        orthogonal, triangle = np.linalg.qr(np.vstack([design, sigma_m * np.eye(count)]))
        values = np.linalg.solve(triangle, orthogonal[:-count].T @ targets_m)
        return values.T, (targets_m - design @ values).T.reshape(len(prefits_m), -1, 3)


class GravityTrials:
    """The fields that can be tried along one fit."""

    def __init__(self, fit: OrbitFit) -> None:
        forces, response = fit.settings.forces, ForceResponse(fit.dynamics)
        self.fit, self._response = fit, response
        self.own_field = (
            POINT_FIELD if forces.gravity_degree < 2 else Field(forces.gravity_degree, forces.highest_order)
        )
        self._own_m_s2 = response.own_field_m_s2()
        others = (field for field in _FIELDS if field != self.own_field)
        fields = {field: self.displacement(field) for field in others}
        self.linearisation = _Linearisation(response, fields | {self.own_field: np.zeros((len(response.nodes_ns), 6))})

    def displacement(self, field: Field) -> Floats:
        """Return how this field, in place of the fit's own, would move the reference orbit."""
        return self._response.to_acceleration(_field_m_s2(self._response, field) - self._own_m_s2)

    def rank(self, entries: Ints, residual_rsw_m: Floats) -> "Ranking | None":
        """Try every field on the positions that leave these residuals at these entries of the fit, in rising time.

        Return None if they are too few.
        """
        sample = slice(None, None, 1 + len(entries) // _MAX_FIXES)
        entries, residual_rsw_m = entries[sample], residual_rsw_m[sample]
        if len(entries) < MIN_BINS or len((bins := _Bins(self.fit.times_ns[entries])).times_ns) < MIN_BINS:
            return None
        return Ranking(self, bins, self.fit.times_ns[entries], self.fit.positions_gcrf_m(entries, residual_rsw_m))


class Ranking:
    """How well each field explains some positions."""

    def __init__(self, trials: GravityTrials, bins: _Bins, times_ns: Times, position_gcrf_m: Floats) -> None:
        self._fit, self._bins, self._displacement = trials.fit, bins, trials.displacement
        self._about_fit = _Equations(trials.linearisation, bins, times_ns, position_gcrf_m)
        self._equations = dict.fromkeys(trials.linearisation.fields, self._about_fit)
        swept = np.interp(bins.times_ns[[0, -1]], self._fit.track.times_ns, swept_revolutions(self._fit.track))
        self._misfit = BandMisfit(bins.times_ns, float(swept[1] - swept[0]))
        least_m = {field: rms(left_m) for field, left_m in self._leave(_MIN_NOISE_M).items()}
        if min(least_m, key=least_m.__getitem__) == POINT_FIELD and (
            about_kepler := _about_kepler_orbit(self._fit, bins, times_ns, position_gcrf_m)
        ):
            self._equations[POINT_FIELD] = about_kepler
            least_m[POINT_FIELD] = rms(self._leave(_MIN_NOISE_M)[POINT_FIELD])
        self._sigma_m = max(min(least_m.values()), _MIN_NOISE_M) * (len(bins.times_ns) / _INDEPENDENT_BINS) ** 0.5
        self.trials = {field: self._trial(left_m) for field, left_m in sorted(self._leave(self._sigma_m).items())}

    @cached_property
    def best_fields(self) -> list[Field]:
        """The fields that fit as well as any, the simplest first."""
        least_m = min(trial.rms_m for trial in self.trials.values())
        near = {field: each for field, each in self.trials.items() if each.rms_m <= _MAX_RMS_RATIO_OF_EQUALS * least_m}
        best = min(near.values(), key=lambda trial: trial.misfit)
        return [field for field, trial in near.items() if not trial.is_worse_than(best)]

    def better_lower_order(self, field: Field) -> Field | None:
        """Return the best field of this degree and a somewhat lower order, if it rules this one out.

        Only square and zonal fields are ranked, since tracks are seldom made with any other.
        """
        lower = [Field(field.degree, order) for order in range(max(field.order - _LOWER_ORDERS, 1), field.order)]
        if not lower:
            return None
        equations = self._about_fit
        moved_m = equations.model.response.in_rsw_m([self._displacement(each) for each in lower], self._bins.times_ns)
        left_m = equations.solve(list(equations.offsets_m - moved_m), self._sigma_m)[1]
        best, trial = min(zip(lower, map(self._trial, left_m), strict=True), key=lambda pair: pair[1].misfit)
        return best if self.trials[field].is_worse_than(trial) else None

    def element_set_trial(self) -> Trial | None:
        """Return what the best element set leaves, or None if SGP4 cannot follow the positions."""
        response, times_ns = self._about_fit.model.response, self._bins.times_ns
        position_m = response.displaced_gcrf_m(times_ns, self._about_fit.offsets_m)
        if (nearest_m := nearest_sgp4_gcrf_m(self._fit, times_ns, position_m)) is None:
            return None
        prefit_m = self._about_fit.offsets_m - response.offsets_rsw_m(times_ns, nearest_m)
        return self._trial(self._about_fit.solve([prefit_m], self._sigma_m)[1][0])

    def residuals_rsw_m(self, field: Field, entries: Ints, terms: slice) -> Floats:
        """Return these entries of the fit minus the orbit in this field, with these nuisance terms fitted."""
        (response, displacement), times_ns = self._solution(field, terms), self._fit.times_ns[entries]
        position_m = self._fit.positions_gcrf_m(entries, self._fit.residual_rsw_m[entries])
        return response.offsets_rsw_m(times_ns, position_m) - response.in_rsw_m([displacement], times_ns)[0]

    def track_gcrf(self, field: Field, terms: slice) -> Track:
        """Return the orbit in this field, with these nuisance terms fitted."""
        response, displacement = self._solution(field, terms)
        state = np.hstack(response.dynamics.reference.at(response.nodes_ns)) + displacement
        return Track(response.nodes_ns, state[:, :3], state[:, 3:], "gcrf")

    def _solution(self, field: Field, terms: slice) -> tuple[ForceResponse, Floats]:
        equations = self._equations[field]
        model, values = equations.model, equations.solve([equations.prefits_m[field]], self._sigma_m, terms)[0][0]
        return model.response, model.fields[field] + np.tensordot(values, model.nuisances[terms], 1)

    def _leave(self, sigma_m: float) -> dict[Field, Floats]:
        left_m: dict[Field, Floats] = {}
        for equations in dict.fromkeys(self._equations.values()):
            fields = [field for field, each in self._equations.items() if each is equations]
            solved_m = equations.solve([equations.prefits_m[field] for field in fields], sigma_m)[1]
            left_m |= zip(fields, solved_m, strict=True)
        return left_m

    def _trial(self, left_m: Floats) -> Trial:
        return Trial(rms(norm(left_m)), self._misfit(left_m))


def _field_m_s2(response: ForceResponse, field: Field) -> Floats:
    if field.about_gcrf_z:
        return harmonics_m_s2(response.position_gcrf_m, field.degree, field.order)
    return response.field_m_s2(field.degree, field.order)


def _about_kepler_orbit(fit: OrbitFit, bins: _Bins, times_ns: Times, position_gcrf_m: Floats) -> _Equations | None:
    """Fit an ellipse in closed form, since one lies kilometres from an orbit with J2: too far for a linear change."""
    dynamics = fit.dynamics
    forces = POINT_MASS.model_copy(update={"radiation_pressure": dynamics.setup.forces.radiation_pressure})
    without_drag = dynamics.setup.spacecraft.model_copy(update={"cd": 0.0})
    setup = replace(dynamics.setup, engine="two_body", forces=forces, spacecraft=without_drag)
    for _ in range(_MAX_KEPLER_ITERATIONS):
        try:
            ellipse = propagate_orbit(setup, dynamics.reference.end_ns)
        except Problem:
            return None
        if ellipse.end_ns != dynamics.reference.end_ns:
            return None
        density_kg_m3 = np.interp(ellipse.times_ns, dynamics.reference.times_ns, dynamics.density_kg_m3)
        response = ForceResponse(replace(dynamics, setup=setup, reference=ellipse, density_kg_m3=density_kg_m3))
        model = _Linearisation(response, {POINT_FIELD: np.zeros((len(response.nodes_ns), 6))})
        equations = _Equations(model, bins, times_ns, position_gcrf_m)
        values, left_m = equations.solve([equations.offsets_m], _MIN_NOISE_M, STATE_TERMS)
        if norm(equations.offsets_m - left_m[0]).max() < _KEPLER_TOLERANCE_M:
            return equations
        change = np.tensordot(values[0], model.nuisances[STATE_TERMS], 1)[0]
        position_m, velocity_m_s = setup.position_gcrf_m + change[:3], setup.velocity_gcrf_m_s + change[3:]
        setup = replace(setup, position_gcrf_m=position_m, velocity_gcrf_m_s=velocity_m_s)
    return None
