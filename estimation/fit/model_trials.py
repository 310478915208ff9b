"""Whether estimating more of the forces brings a fit onto fixes that seem not to follow an orbit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.fit.adjustment import adjust
from estimation.fit.batch import fit_fixes
from estimation.fit.linear_problem import LinearProblem, ReferenceArc
from estimation.fit.observations import observe
from estimation.fit.orbit_fit import OrbitFit
from estimation.fit.settings import Estimated, FitSettings
from tracks.arrays import norm, rms
from tracks.fixes import Fixes
from tracks.problems import NoResult

FORCE_UNKNOWNS: tuple[Estimated, ...] = ("cd", "cr", "empirical")
_TRIALS: tuple[tuple[Estimated, ...], ...] = (("cd",), ("cd", "cr"), ("cd", "empirical"), FORCE_UNKNOWNS)
"""In low orbit a free Cr may take an impossible value to absorb other errors, so one trial goes without it."""
_MAX_RMS_RATIO = 0.7  # a cause of the misfit accounts for at least half of its mean square
_MIN_KEPT_RATIO = 0.98  # a trial must not gain by rejecting fixes
_MAX_COEFFICIENT_AREA_PER_MASS_M2_KG = 2.0  # Cd or Cr times A/m; a CubeSat has 0.02, and only a sail has more than this
_MAX_EMPIRICAL_M_S2 = 1e-5  # J3 and J4 are as large, and so is a manoeuvre of 4 mm/s within 6 min
_MAX_SCREENED_FIXES = 5_000


def fit_with_more_forces(fit: OrbitFit, fixes: Fixes) -> OrbitFit | None:
    """Return the first fit with further unknowns that follows these fixes with plausible forces, if there is one.

    It is the very fit that those unknowns give as options. Each is first solved linearly, which costs no propagation.
    """
    trials = (_estimating(fit.settings, more) for more in _TRIALS)
    by_unknowns = {frozenset(each.estimate): each for each in trials if each.estimate != fit.settings.estimate}
    for settings in by_unknowns.values():
        try:
            if _is_promising(fit, fixes, settings) and _accounts_for(trial := fit_fixes(fixes, settings), fit):
                return trial
        except (NoResult, np.linalg.LinAlgError):
            continue
    return None


def _estimating(settings: FitSettings, more: Sequence[Estimated]) -> FitSettings:
    return replace(settings, estimate=tuple(dict.fromkeys([*settings.estimate, *more])))


def _is_promising(fit: OrbitFit, fixes: Fixes, settings: FitSettings) -> bool:
    """Solve the linear problem about the fit's orbit, at its own times, with every fix that it kept."""
    kept = replace(fixes.select(fit.rows[fit.kept_in_order]), times_ns=fit.times_ns[fit.kept_in_order])
    forces = tuple(name for name in settings.estimate if name in FORCE_UNKNOWNS)
    linear = replace(settings, estimate=forces, first_ns=None, last_ns=None, outlier_threshold=0, use_velocities=False)
    observations = observe(kept, linear)[0].thinned(_MAX_SCREENED_FIXES)
    empirical = "empirical" in forces
    arc = ReferenceArc(fit.dynamics, settings.empirical_step_ns if empirical else None)
    solution = adjust(
        LinearProblem(arc, observations, np.zeros(0)), linear, settings.spacecraft, 0, empirical=empirical
    )
    return rms(norm(solution.residuals)) <= _MAX_RMS_RATIO * fit.rms_3d_m


def _accounts_for(trial: OrbitFit, fit: OrbitFit) -> bool:
    return (
        trial.converged
        and trial.follows_orbit
        and trial.rms_3d_m <= _MAX_RMS_RATIO * fit.rms_3d_m
        and trial.kept.sum() >= _MIN_KEPT_RATIO * fit.kept.sum()
        and _has_plausible_forces(trial)
    )


def _has_plausible_forces(trial: OrbitFit) -> bool:
    spacecraft = trial.settings.spacecraft
    for each in trial.coefficients.values():
        if abs(each.value) * spacecraft.area_m2 / spacecraft.mass_kg > _MAX_COEFFICIENT_AREA_PER_MASS_M2_KG:
            return False
        if each.observable and each.value < -3 * each.sigma:
            return False
    return trial.empirical is None or bool(norm(trial.empirical.rsw_m_s2).max() <= _MAX_EMPIRICAL_M_S2)
