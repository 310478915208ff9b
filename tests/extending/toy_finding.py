"""A kind of finding that the product does not have, as one module: the fixes are shifted along the Earth's axis."""

import numpy as np

from estimation.findings.causes import Cause, Finding
from estimation.findings.steady.joint_estimate import JointModel, Linearisation
from estimation.findings.steady.model_selection import Hypothesis

MIN_FIXES = 100
MIN_SHIFT_M = 5.0


def detect_axial_shift(context):
    if why_too_short(context):
        return []
    residuals = context.residuals
    shift_m = float(np.median(np.vecdot(residuals.to_local[:, :, 2], residuals.local_m)))
    return _causes(shift_m) if abs(shift_m) >= MIN_SHIFT_M else []


def _causes(shift_m):
    finding = Finding(
        "axial_shift",
        shift_m,
        f"The fixes are shifted {shift_m:.0f} m along the polar axis.",
        evidence="The error along ITRF z is steady.",
        remedy="Check the origin of the datum.",
    )
    return [Cause((finding,), correct_position=lambda _, position_m: position_m - [0.0, 0.0, shift_m])]


def why_too_short(context):
    return f"it takes {MIN_FIXES} fixes" if context.residual_count < MIN_FIXES else None


# In place of the detector, the same kind can be estimated together with time, rotation and height.
AXIAL_MODEL = JointModel(
    order=40,
    parameters={"shift_m": 1},
    linearise=lambda _fixes, sample, _rotation: Linearisation(
        {"shift_m": sample.to_local[:, :, 2:]}, [Hypothesis("axial_shift", "shift_m")]
    ),
    causes=lambda _, estimate: _causes(estimate.value("shift_m")) if estimate.chosen("axial_shift") else [],
    descriptions={"axial_shift": "a shift along the polar axis"},
    how_to_separate="A longer run separates them.",
)
