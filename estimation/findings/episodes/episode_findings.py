"""An episode, and what the user is told about it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from estimation.findings.causes import Finding
from estimation.findings.context import Context
from estimation.findings.episodes.episode_shapes import Coast, Decay
from estimation.findings.episodes.error_stretches import EpisodeErrors, Stretch, tame_entries
from estimation.findings.episodes.reception import LoggedReception
from estimation.findings.wording import seconds
from tracks.arrays import rms
from tracks.number_words import metres, number
from tracks.times import format_time

_FRAME_WORDS = {"itrf": " in the Earth-fixed frame", "inertial": " in inertial space", None: ""}


@dataclass(frozen=True)
class Episode:
    """A stretch of large errors, with what explains it, if anything does."""

    stretch: Stretch
    coast: Coast | None = None
    decay: Decay | None = None
    outage_s: float | None = None
    """The outage before a decay. None at the start of the run."""
    poor_geometry: bool = False

    @property
    def explanation(self) -> str | None:
        """The mechanism, as `details.explanation` names it."""
        if self.coast:
            return "coasting"
        if self.decay:
            return "reconvergence"
        return "poor_geometry" if self.poor_geometry else None


class _Account(NamedTuple):
    """The part of a finding that depends on the mechanism."""

    cause: str
    evidence: str
    remedy: str
    details: dict[str, Any]


def episode_finding(
    episode: Episode, context: Context, series: EpisodeErrors, reception: LoggedReception, steady_m: float
) -> Finding:
    """Return the finding of one episode. `steady_m` is the RMS of any steady error that the series was freed of."""
    stretch = episode.stretch
    size_m = series.size_m[tame_entries(series, stretch)]
    length_s, peak_m, rms_m = round(series.length_s(stretch), 3), float(size_m.max()), rms(size_m)
    rows = series.residuals.rows[[stretch.first, stretch.stop - 1]]
    first, last = (format_time(int(time_ns)) for time_ns in context.fixes.times_ns[rows])
    if episode.coast:
        account = _of_coast(episode.coast, context)
    elif episode.decay:
        account = _of_decay(episode.decay, episode.outage_s)
    elif episode.poor_geometry:
        account = _of_poor_geometry(stretch, reception)
    else:
        account = _of_unknown_cause(stretch, context, reception)
    sizes = f"Its {stretch.fixes} fixes are off by {metres(rms_m)} RMS, and the rest by {metres(series.rest_m)}."
    if steady_m:
        sizes += f" These sizes leave out a steady error of {metres(steady_m)} RMS in the whole run."
    signs, sign_details = _signs(stretch, reception)
    details = {"explanation": episode.explanation} if episode.explanation else {}
    return Finding(
        "episode",
        length_s,
        f"For {seconds(length_s)} from {first} the error is large, up to {metres(peak_m)}. {account.cause}",
        evidence=" ".join(filter(None, (sizes, account.evidence, *signs))),
        remedy=account.remedy,
        details=details
        | {"first_utc": first, "last_utc": last, "fixes": stretch.fixes, "peak_m": peak_m, "rms_m": rms_m}
        | account.details
        | sign_details,
    )


def _of_coast(coast: Coast, context: Context) -> _Account:
    reference = "truth" if context.matches_truth else "fitted orbit"
    return _Account(
        "The receiver coasts in a straight line, and flags these fixes valid.",
        f"They keep within {metres(coast.misfit_m)} RMS of a straight line{_FRAME_WORDS[coast.frame]}, "
        f"while the {reference} curves by {metres(coast.bend_m)}.",
        "Turn off dead reckoning in the receiver, or have flight software reject fixes that show no acceleration. "
        "Then find why it had no measurements at that time.",
        {"straight_in": coast.frame} if coast.frame else {},
    )


def _of_decay(decay: Decay, outage_s: float | None) -> _Account:
    after = "its first fix" if outage_s is None else f"an outage of {seconds(outage_s)}"
    wait = seconds(float(number(5 * decay.time_s)))
    return _Account(
        f"The receiver's solution is converging after {after}.",
        f"The error is largest at first, and decays with a time constant of {seconds(float(number(decay.time_s)))}.",
        f"Have flight software give little weight to the fixes for {wait} after each acquisition, "
        "or set the receiver's navigation filter to settle faster.",
        {"decay_s": decay.time_s} | ({} if outage_s is None else {"after_outage_s": outage_s}),
    )


def _of_poor_geometry(stretch: Stretch, reception: LoggedReception) -> _Account:
    dop, name = reception.dop(stretch), reception.dop_name
    return _Account(
        "The geometry of the satellites in use is poor.",
        f"The errors are as large as the {name} makes them." if dop else "Four satellites leave none to spare.",
        "Check the antenna's pointing, the elevation masks, and which satellites the simulator played then. "
        f"Have flight software weight each fix by its {name if dop else 'count of satellites'}.",
        {},
    )


def _of_unknown_cause(stretch: Stretch, context: Context, reception: LoggedReception) -> _Account:
    repeat = "Repeat the run: an episode that returns at the same time comes from the scenario, and not from chance."
    if reception.cn0_fall(stretch):
        advice = "Look for interference, or a fall in the simulator's power, at that time."
    elif context.fixes.sky is None:
        advice = "The sky (GSV and GSA) or raw measurements would show a bad range, weak signals or poor geometry."
    elif not context.matches_truth:
        advice = "With the track that was played as the truth, the sky in this log could show a bad range."
    else:
        advice = "Each satellite's range residual at that time would show which signals were wrong."
    return _Account("Its cause is unknown.", "", f"{advice} {repeat}", {})


def _signs(stretch: Stretch, reception: LoggedReception) -> tuple[list[str], dict[str, Any]]:
    """Return what the log says of its reception during the stretch, as sentences and as details."""
    sentences, details = [], {}
    if cn0 := reception.cn0_fall(stretch):
        sentences.append(f"The mean C/N0 fell from {cn0.usual:.0f} to {cn0.during:.0f} dB-Hz.")
        details["cn0_fall_db"] = cn0.usual - cn0.during
    if count := reception.satellites_lost(stretch):
        sentences.append(f"The satellites in use fell from {count.usual:.0f} to {count.during:.0f}.")
        details["satellites"] = count.during
    if dop := reception.dop(stretch):
        sentences.append(f"The median {reception.dop_name} is {dop.during:.1f}, and {dop.usual:.1f} in the whole run.")
        details[reception.dop_name.lower()] = dop.during
    return sentences, details
