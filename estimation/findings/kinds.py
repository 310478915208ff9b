"""The table of the kinds of finding, which drives the diagnosis, `checks`, `--correct`, limits and the report.

A new kind is one module and one entry in `KINDS`. Entries name their code and do not import it, since every command
reads this table to check its limits and must start quickly.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from importlib import import_module
from typing import Any, Literal

from tracks.problems import BadInput, did_you_mean

Confidence = Literal["established", "possible"]


class Stage(Enum):
    """When a detector runs. Each takes a `Context`, which holds what earlier stages found, and returns its causes."""

    FIXES = auto()
    """First, on the log as it stands. Fixes that a cause excludes are left out of all later stages."""
    RUNS = auto()
    """Once the discontinuities are known. Fixes that a cause excludes are left out of the run that is examined."""
    LOG = auto()
    """On that run, with no reference. Its corrections of time and position come before the comparison with one."""
    JOINT = auto()
    """In the comparison with the truth, which estimates these kinds together. They have a model and no detector."""
    PATTERNS = auto()
    """On the residuals of a first comparison, which is then repeated with its causes corrected.

    It runs only in orbit and with a reference, so its kinds need RATE, ORBIT and RESIDUALS.
    """
    FIT = auto()
    """After that, where the reference is an orbit fitted to the fixes. The orbit is then fitted again.

    It does not run where the fixes match a truth, so its kinds need a joint model too, or a reason for that case.
    """
    EPISODES = auto()
    """On the residuals against a truth or a fit, with only the established causes corrected, in orbit or not.

    The steady causes are then estimated again, with the causes of this stage corrected or their fixes set aside.
    """
    RESIDUALS = auto()
    """On what is left with all earlier causes corrected. With neither truth nor fit, there are no residuals."""
    AVAILABILITY = auto()
    """Last, once the end of the signal is known in the time of the tags."""


class Requirement(Enum):
    """Something that the data must offer for a kind to count as examined. `Context.lacks` says why they do not."""

    FIX = auto()
    RATE = auto()
    EVERY_RUN = auto()
    FEW_DISCONTINUITIES = auto()
    ORBIT = auto()
    TRUTH = auto()
    """A truth that the fixes match."""
    NEAR_TRUTH = auto()
    """The same, or one that is another orbit close by."""
    TRUTH_TIMES = auto()
    """A truth whose times were not taken from the log."""
    RESIDUALS = auto()
    """A truth that the fixes match, or an orbit fitted to them."""


@dataclass(frozen=True)
class FindingKind:
    """One kind of finding. Its detector, joint model and own requirements are names in its `module`."""

    unit: str
    module: str
    stage: Stage
    needs: tuple[Requirement | str, ...]
    """The first that is lacking is the reason why the kind was not examined.

    A name is that of a function that takes the `Context` and returns such a reason, or None. A kind that lacks
    nothing counts as examined, so these must cover every case in which its detector is not run or cannot tell.
    """
    detector: str | None = None
    """Kinds that are found together name the same one, which runs once."""
    joint_model: str | None = None
    """The `JointModel` with which the kind is estimated together with others, against a truth."""
    signed: bool = False
    uncorrectable: str = ""
    """Why `--correct` cannot remove it, if it cannot."""

    def __post_init__(self) -> None:
        # An entry whose code never runs would count as examined, and pass every limit.
        if self.stage is Stage.JOINT and self.detector:
            raise ValueError(f"{self.module}: the stage JOINT runs no detector; give a joint_model or another stage")
        if self.stage is not Stage.JOINT and not self.detector:
            raise ValueError(f"{self.module}: a kind of the stage {self.stage.name} needs a detector")

    def load(self, name: str) -> Any:
        """Import the kind's module and return what it defines under this name."""
        return getattr(import_module(self.module), name)


_MATCHED = (Requirement.FIX, Requirement.TRUTH, Requirement.EVERY_RUN)
_DATED = (Requirement.FIX, Requirement.NEAR_TRUTH, Requirement.EVERY_RUN, Requirement.TRUTH_TIMES)
_IN_ORBIT = (Requirement.FIX, Requirement.RATE, Requirement.ORBIT, Requirement.RESIDUALS, Requirement.EVERY_RUN)
_NEVER_FILLED = "missing fixes are never filled in"

KINDS = {
    "time_offset": FindingKind(
        "s",
        "estimation.findings.steady.time_offset",
        Stage.JOINT,
        needs=(*_DATED, "why_no_fine_timing"),
        joint_model="TIME_MODEL",
        signed=True,
    ),
    "leap_seconds": FindingKind(
        "s",
        "estimation.findings.steady.time_offset",
        Stage.JOINT,
        needs=(*_DATED, "why_no_whole_seconds"),
        joint_model="TIME_MODEL",
        signed=True,
    ),
    "week_rollover": FindingKind(
        "weeks",
        "estimation.findings.steady.time_offset",
        Stage.JOINT,
        needs=_DATED,
        joint_model="TIME_MODEL",
        signed=True,
    ),
    # The comparison itself finds the steps, since they divide the log into the segments that it compares.
    "time_tag_step": FindingKind(
        "s",
        "estimation.findings.breaks.time_steps",
        Stage.JOINT,
        needs=(*_IN_ORBIT, Requirement.FEW_DISCONTINUITIES, "why_not_scanned"),
        signed=True,
    ),
    "geoid_height": FindingKind(
        "m",
        "estimation.findings.steady.height_bias",
        Stage.FIT,
        needs=(Requirement.FIX, "why_no_geoid_test", Requirement.EVERY_RUN),
        detector="detect_geoid_in_fit",
        joint_model="HEIGHT_MODEL",
    ),
    "radial_bias": FindingKind(
        "m",
        "estimation.findings.steady.height_bias",
        Stage.JOINT,
        needs=(*_MATCHED, "why_bias_hidden"),
        joint_model="HEIGHT_MODEL",
        signed=True,
    ),
    "spherical_coordinates": FindingKind(
        "m",
        "estimation.findings.coordinate_errors",
        Stage.LOG,
        needs=(Requirement.FIX, "why_not_tested", Requirement.EVERY_RUN),
        detector="detect_coordinate_errors",
    ),
    "frame_rotation": FindingKind(
        "arcsec",
        "estimation.findings.steady.frame_rotation",
        Stage.JOINT,
        needs=(*_MATCHED, Requirement.ORBIT),
        joint_model="ROTATION_MODEL",
    ),
    "coarse_track": FindingKind(
        "m",
        "estimation.findings.coarse_track",
        Stage.PATTERNS,
        needs=(*_IN_ORBIT, "why_too_few_fixes"),
        detector="detect_coarse_track",
    ),
    "quantisation": FindingKind(
        "m",
        "estimation.findings.quantisation",
        Stage.RESIDUALS,
        needs=(Requirement.FIX,),
        detector="detect_quantisation",
        uncorrectable="digits that were never printed cannot be restored",
    ),
    "frozen_fixes": FindingKind(
        "fixes",
        "estimation.findings.breaks.frozen_fixes",
        Stage.FIXES,
        needs=(Requirement.FIX, Requirement.RATE, "why_motion_unknown"),
        detector="detect_frozen_fixes",
    ),
    "outage": FindingKind(
        "s",
        "estimation.findings.outages.missing_fixes",
        Stage.AVAILABILITY,
        needs=(Requirement.FIX, Requirement.RATE, "why_outages_hidden"),
        detector="detect_missing_fixes",
        uncorrectable=_NEVER_FILLED,
    ),
    "export_limit": FindingKind(
        "s",
        "estimation.findings.outages.missing_fixes",
        Stage.AVAILABILITY,
        needs=(Requirement.FIX,),
        detector="detect_missing_fixes",
        uncorrectable=_NEVER_FILLED,
    ),
    "several_runs": FindingKind(
        "runs",
        "estimation.findings.breaks.several_runs",
        Stage.RUNS,
        needs=(Requirement.FIX, Requirement.RATE, Requirement.FEW_DISCONTINUITIES),
        detector="detect_several_runs",
    ),
    "gravity_model": FindingKind(
        "degree",
        "estimation.findings.gravity_model",
        Stage.RESIDUALS,
        needs=(Requirement.FIX, Requirement.ORBIT, "why_no_gravity_test", Requirement.EVERY_RUN),
        detector="detect_gravity_model",
        uncorrectable="it lies in the track and not in the fixes, so give the fit that --degree",
    ),
    # The comparison itself finds a truth that is close by, since that changes what the fixes are compared with.
    "truth_mismatch": FindingKind(
        "m",
        "estimation.findings.steady.truth_mismatch",
        Stage.RESIDUALS,
        needs=(*_MATCHED, Requirement.ORBIT, "why_orbit_hidden"),
        detector="detect_distant_truth",
        uncorrectable="only the track that was played can serve as the truth",
    ),
    "filter_lag": FindingKind(
        "m",
        "estimation.findings.steady.filter_lag",
        Stage.JOINT,
        needs=(*_MATCHED, "why_no_acceleration"),
        joint_model="FILTER_LAG_MODEL",
    ),
    "lever_arm": FindingKind(
        "m",
        "estimation.findings.steady.lever_arm",
        Stage.JOINT,
        needs=(*_MATCHED, Requirement.ORBIT, "why_arm_hidden"),
        joint_model="LEVER_ARM_MODEL",
    ),
    "velocity_lag": FindingKind(
        "s",
        "estimation.findings.velocity.velocity_lag",
        Stage.RESIDUALS,
        needs=(Requirement.FIX, Requirement.RESIDUALS, "why_no_velocity_test", Requirement.EVERY_RUN),
        detector="detect_velocity_lag",
        signed=True,
    ),
    "satellite_fault": FindingKind(
        "m",
        "estimation.findings.sky.satellite_fault",
        Stage.EPISODES,
        needs=(*_MATCHED, "why_no_satellite_test"),
        detector="detect_satellite_faults",
        signed=True,
    ),
    "episode": FindingKind(
        "s",
        "estimation.findings.episodes.episode_search",
        Stage.EPISODES,
        needs=(Requirement.FIX, Requirement.RATE, Requirement.RESIDUALS, "why_no_episode_test", Requirement.EVERY_RUN),
        detector="detect_episodes",
    ),
    "receiver_reset": FindingKind(
        "resets",
        "estimation.findings.outages.receiver_resets",
        Stage.AVAILABILITY,
        needs=(Requirement.FIX, "why_resets_hidden"),
        detector="detect_receiver_resets",
        uncorrectable=_NEVER_FILLED,
    ),
}
"""In the order of the result's `checks`, which is also the order in which the detectors of one stage run."""


def check_kinds(kinds: Iterable[str]) -> None:
    """Raise `BadInput` for any name that `--correct` was given and that is no kind of finding."""
    for kind in kinds:
        if kind not in KINDS:
            raise BadInput(f"'{kind[:60]}' is not a kind of finding to correct", did_you_mean(kind, KINDS))
