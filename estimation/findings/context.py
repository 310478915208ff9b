"""What every detector is given, and the two things that the table of kinds does with it: detect, and check."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from estimation.findings.causes import Cause, correct_fixes, correct_truth
from estimation.findings.corrected_fits import CorrectedFits
from estimation.findings.kinds import KINDS, Requirement, Stage
from estimation.findings.residuals import FixResiduals, residuals_of
from estimation.fit.low_degree import LowDegreeSearch, search_low_degrees
from estimation.fit.orbit_fit import OrbitFit
from estimation.signal_span import Signal, SignalEnd
from tracks.arrays import Ints
from tracks.coordinate_check import CoordinateCheck
from tracks.fixes import Fixes
from tracks.track import Track


@dataclass(frozen=True)
class TagStep:
    """A jump of the time tags against true time."""

    row: int
    """The first row of the fixes after it."""
    size_ns: int
    sigma_s: float
    in_tags: bool = False
    """The spacing of the tags shows the same jump, and gives its exact size."""
    is_only_of_time: bool = True
    """False where the tags do not show it, and a jump of the position could look the same."""


@dataclass
class Discontinuities:
    """The places where a fix does not follow from the one before."""

    run_starts: list[int] = field(default_factory=list)
    """The first row of each run but the first."""
    steps: list[TagStep] = field(default_factory=list)
    """The large steps of the tags, roughly sized."""
    unexamined: int = 0


@dataclass(frozen=True, eq=False)
class ReferenceComparison:
    """The fixes against a truth that they match or, failing that, against an orbit fitted to them."""

    fixes: Fixes
    """With the causes found so far corrected."""
    reference_itrf: Track
    residuals: FixResiduals
    is_truth: bool
    sawtooth_s: float = 0.0
    """The size of the receiver's clock jumps, where the tags are too short to show them."""
    time_resolution_s: float | None = None
    """The largest time offset that would go unreported. None unless a moving truth can show one."""

    def without(self, causes: Sequence[Cause], rows: Ints) -> "ReferenceComparison":
        """Return the comparison of these rows with further causes corrected."""
        if not any(cause.correctable for cause in causes):
            return self
        fixes, reference = correct_fixes(self.fixes, causes), correct_truth(self.reference_itrf, causes)
        residuals = residuals_of(fixes, rows[fixes.valid[rows]], reference)
        return replace(self, fixes=fixes, reference_itrf=reference, residuals=residuals)


@dataclass(frozen=True, eq=False)
class Context:
    """The log, and all that the stages so far have learned about it."""

    fixes: Fixes
    """As logged."""
    truth_itrf: Track | None
    """As given."""
    signal: Signal
    fits: CorrectedFits
    step_ns: int | None
    """The usual time between epochs."""
    usable_rows: Ints
    """The valid fixes that no cause of the stage FIXES excludes."""
    rows: Ints
    """Those of them that are in the run examined."""
    causes: tuple[Cause, ...] = ()

    # Known from the stage RUNS on.
    in_orbit: bool = False
    speed_m_s: float = 0.0
    """The typical speed over the ground."""
    coordinates: CoordinateCheck | None = None
    """Whether the fixes follow gravity. None if there is too little of an orbit to tell."""
    discontinuities: Discontinuities = field(default_factory=Discontinuities)
    unexamined_runs: int = 0

    comparison: ReferenceComparison | None = None
    """Known from the stage PATTERNS on, if there is a reference."""
    signal_end: SignalEnd | None = None
    """Known in the stage AVAILABILITY, if anything shows it."""

    @property
    def large_steps(self) -> list[TagStep]:
        """The large steps of the tags within the run examined, roughly sized."""
        return [step for step in self.discontinuities.steps if self.rows[0] < step.row <= self.rows[-1]]

    @property
    def established(self) -> tuple[Cause, ...]:
        """The causes found so far that are stated as fact."""
        return tuple(cause for cause in self.causes if cause.established)

    @property
    def residuals(self) -> FixResiduals | None:
        """What is left against the reference, with the causes found so far corrected."""
        return self.comparison.residuals if self.comparison else None

    @property
    def residual_count(self) -> int:
        """How many fixes have a residual."""
        return len(self.residuals.rows) if self.residuals else 0

    @property
    def matches_truth(self) -> bool:
        """Whether there is a truth, and the fixes could be brought onto it."""
        return self.comparison is not None and self.comparison.is_truth

    @property
    def time_resolution_s(self) -> float | None:
        """The largest time offset that would go unreported. None unless a moving truth can show one."""
        return self.comparison.time_resolution_s if self.comparison else None

    @property
    def why_no_truth(self) -> str:
        """The reason to give where the fixes match no truth."""
        if self.truth_itrf is None:
            return "there is no truth"
        return "the truth is another orbit" if self.has_found("truth_mismatch") else "the fixes do not match the truth"

    @property
    def why_too_slow(self) -> str:
        """The reason to give where the receiver moves too slowly for a test of time."""
        return f"at {self.speed_m_s:.0f} m/s over the ground, positions say too little about time"

    def orbit_fit(self) -> OrbitFit | None:
        """Return the orbit fitted to the run examined, free of the established causes that no orbit can follow."""
        return self.fits.without(self.causes) if self.in_orbit else None

    def low_degrees(self, fit: OrbitFit) -> LowDegreeSearch | None:
        """Return the fields of low degree, ranked along this fit on the run examined, unless it is at the noise."""
        return self.fits.once(
            (search_low_degrees, fit, self.rows.tobytes()), lambda: search_low_degrees(fit, self.rows)
        )

    def has_found(self, kind: str) -> bool:
        """Return whether a finding of this kind has been made so far."""
        return any(cause.is_any((kind,)) for cause in self.causes)

    def adding(self, causes: Sequence[Cause]) -> "Context":
        """Return the context with these further causes, which its residuals no longer hold."""
        if not causes:
            return self
        comparison = self.comparison.without(causes, self.rows) if self.comparison else None
        return replace(self, causes=(*self.causes, *causes), comparison=comparison)

    def setting_aside(self, causes: Sequence[Cause]) -> "Context":
        """Return the context with these further causes, and without the rows that they exclude."""
        return replace(self, causes=(*self.causes, *causes), rows=not_excluded(self.rows, causes))

    def lacks(self, requirement: Requirement) -> str | None:
        """Return why the data do not meet a requirement, or None if they do."""
        match requirement:
            case Requirement.FIX if not len(self.rows):
                return "the log has no valid fix"
            case Requirement.RATE if not self.step_ns:
                return "the log has too few epochs to tell its rate"
            case Requirement.EVERY_RUN if self.unexamined_runs:
                return f"it was not sought in {self.unexamined_runs} of the log's runs"
            case Requirement.FEW_DISCONTINUITIES if self.discontinuities.unexamined:
                return "the log has too many discontinuities"
            case Requirement.ORBIT if not self.in_orbit:
                return "the fixes are not in orbit"
            case Requirement.TRUTH if not self.matches_truth or self.has_found("truth_mismatch"):
                return self.why_no_truth
            case Requirement.NEAR_TRUTH if not (self.matches_truth or self.time_resolution_s):
                return self.why_no_truth
            case Requirement.TRUTH_TIMES if self.signal.aligned:
                return "the truth was aligned to the log"
            case Requirement.RESIDUALS if not self.residual_count:
                return f"{self.why_no_truth}, and no orbit could be fitted"
        return None


def not_excluded(rows: Ints, causes: Sequence[Cause]) -> Ints:
    """Return the rows that none of the causes excludes."""
    for cause in causes:
        if cause.excluded is not None:
            rows = rows[~cause.excluded[rows]]
    return rows


def run_stage(stage: Stage, context: Context) -> tuple[Context, list[Cause]]:
    """Run the detectors of a stage, each on what those before it leave. Return the new context and the new causes."""
    detectors = [kind.load(kind.detector) for kind in KINDS.values() if kind.stage is stage and kind.detector]
    known = len(context.causes)
    for detect in dict.fromkeys(detectors):
        context = context.adding(detect(context))
    return context, list(context.causes[known:])


def unexamined_kinds(context: Context) -> dict[str, str]:
    """Return the kinds that the data could not have shown, each with the reason.

    A kind that was found was examined, however little there was to go on. One that a possible finding cannot be told
    from was not, since it may be the true cause.
    """
    findings = [finding for cause in context.causes for finding in cause.findings]
    found = {finding.kind for finding in findings}
    mistaken_for = {rival: each.kind for each in findings for rival in each.details.get("cannot_tell_from", ())}
    reasons = {}
    for name, kind in KINDS.items():
        if name in found:
            continue
        for need in kind.needs:
            reason = context.lacks(need) if isinstance(need, Requirement) else kind.load(need)(context)
            if reason:
                reasons[name] = reason
                break
        if name in mistaken_for:
            reasons.setdefault(name, f"these data cannot tell it from the possible {mistaken_for[name]}")
    return reasons
