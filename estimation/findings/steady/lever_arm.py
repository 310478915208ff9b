"""An offset that is fixed in the orbit's axes, as from the centre of mass to the antenna."""

from dataclasses import replace

import numpy as np

from estimation.correlated_noise import variance_bound_m2
from estimation.errors import in_orbit
from estimation.findings.causes import Cause, Finding
from estimation.findings.context import Context
from estimation.findings.residuals import FixResiduals, inliers_of
from estimation.findings.steady.joint_estimate import JointEstimate, JointModel, Linearisation, unseen_share
from estimation.findings.steady.model_selection import PENALTY, Hypothesis
from tracks.arrays import Floats, norm
from tracks.fixes import Fixes
from tracks.number_words import metres

_ARM = "lever_arm_rsw_m"
_MAX_ARM_M = 3.0  # on a small satellite
_ARM_TOLERANCE = 1.03  # one of just that length may be measured a little longer
_MIN_ARM_M = 0.01
# Along the other two axes, a time offset or a radial bias is the simpler cause, and has the lever arm as a rival.
_CROSS_TRACK_PENALTY = PENALTY + 2
_PENALTY = PENALTY + 10


def why_arm_hidden(context: Context) -> str | None:
    """Return a reason if even the longest lever arm would not have shown along every axis."""
    if context.residuals and context.residual_count:
        sample = context.residuals.sampled()
        error_m = sample.local_m[inliers_of(norm(sample.local_m))]
        if _PENALTY * variance_bound_m2(error_m - error_m.mean(axis=0), unseen_share(sample)).max() < _MAX_ARM_M**2:
            return None
    return f"an arm of {metres(_MAX_ARM_M)} could hide in these errors"


def _linearise(_: Fixes, sample: FixResiduals, _rotation_rad: Floats) -> Linearisation:
    if not in_orbit(sample.position_m):
        return Linearisation({}, [])
    hypothesis = Hypothesis(
        "lever_arm",
        _ARM,
        penalty=_PENALTY,
        min_effect_m=_MIN_ARM_M,
        max_effect_m=_MAX_ARM_M * _ARM_TOLERANCE,
        prior_sigma=_MAX_ARM_M,
        always_competes=True,
    )
    across = replace(hypothesis, penalty=_CROSS_TRACK_PENALTY, direction=np.array([0.0, 0.0, 1.0]))
    return Linearisation({_ARM: np.broadcast_to(np.eye(3), (len(sample.rows), 3, 3))}, [hypothesis, across])


def _causes(fixes: Fixes, estimate: JointEstimate) -> list[Cause]:
    if not estimate.chosen("lever_arm"):
        return []
    arm_m, residuals = estimate.values(_ARM), estimate.at_every_fix(fixes)
    size_m = float(norm(arm_m))
    error_m = np.zeros((len(fixes), 3))
    error_m[residuals.rows] = arm_m @ residuals.to_local
    finding = Finding(
        "lever_arm",
        size_m,
        f"The fixes are {metres(size_m)} from the truth in a direction that turns with the orbit, as if the truth "
        "were the centre of mass and the signal that at the antenna.",
        uncertainty=float(arm_m @ estimate.covariance(_ARM) @ arm_m) ** 0.5 / size_m,
        evidence=f"The steady offset is {arm_m[0]:+.2f} m radially, {arm_m[1]:+.2f} m along the track and "
        f"{arm_m[2]:+.2f} m across it.",
        remedy="Set the simulator's antenna offset to zero, or take the antenna's position as the truth.",
        details={"offset_rsw_m": arm_m},
    )
    return [Cause((finding,), position_error_itrf_m=error_m, keeps_orbit=True)]


LEVER_ARM_MODEL = JointModel(
    order=50,
    parameters={_ARM: 3},
    linearise=_linearise,
    causes=_causes,
    descriptions={"lever_arm": "a lever arm"},
    how_to_separate="The simulator's antenna offset, or a run with that set to zero, would show a lever arm.",
)
