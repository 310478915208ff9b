"""The campaign folder: which campaign it belongs to, and which of its runs have ended."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from drivers.link.claims import claim
from drivers.link.journal import RAW_FILE
from hil.campaigns.jobs import FINAL_ENDINGS, Job, Outcome, failure_result
from hil.campaigns.planning.plan import Plan
from hil.limits import Limit, judge
from hil.results import PathName, Result, claim_folder, to_json, unused_path, write_result
from tracks.problems import BadInput

FOLDER_FORMAT = 1
MANIFEST_FILE = "campaign.json"
ENDING_FILE = "campaign-run.json"
"""In a run's folder, and written last."""
RUNS = "runs"
TABLE_FILE = "summary.csv"
_KIND = "gnss-hil campaign"
_SUMMARY_FILES = ("result.json", "report.html", "junit.xml", TABLE_FILE, "figures/campaign-*.png")


def default_folder(plan: Plan) -> Path:
    """The first of `hil-campaign`, `hil-campaign-2` and so on that is this campaign's, or new."""
    paths = (Path(f"hil-campaign-{number}" if number > 1 else "hil-campaign") for number in count(1))
    return next(path for path in paths if not path.exists() or _manifest(path).get("digest") == plan.digest)


@contextmanager
def begin_campaign(output: PathName, plan: Plan, force: bool) -> Iterator[Path]:
    """Hold the folder, without the summary of an earlier sitting. With `force`, without its runs too."""
    folder = Path(output)
    busy = BadInput("another campaign is writing to this folder", "Choose another, or stop that one.", file=folder)
    with claim(f"campaign {folder.resolve()}", busy):
        earlier = _manifest(folder)
        if not earlier:
            claim_folder(folder, force)
            if (folder / RUNS).exists():
                cause = f"this is no campaign folder, and a campaign would take over its {RUNS}"
                raise BadInput(cause, "Choose a folder of its own for the campaign.", file=folder)
        elif force:
            _check_inputs_survive(plan, folder / RUNS)
            if (folder / RUNS).exists():
                shutil.rmtree(folder / RUNS)
        elif earlier.get("format") != FOLDER_FORMAT:
            raise BadInput("this campaign folder has the format of a newer release", "Upgrade gnss-hil.", file=folder)
        elif earlier.get("digest") != plan.digest:
            cause = "this folder holds the runs of a different campaign: its file, or a file that it names, has changed"
            raise BadInput(cause, "Choose another folder, or add --force to delete them and start again.", file=folder)
        for pattern in _SUMMARY_FILES if earlier else ():
            for path in folder.glob(pattern):
                path.unlink()
        manifest = {"format": FOLDER_FORMAT, "kind": _KIND, "digest": plan.digest, "settings": plan.typed}
        _write_whole(folder / MANIFEST_FILE, manifest)
        (folder / RUNS).mkdir(exist_ok=True)
        yield folder


def _check_inputs_survive(plan: Plan, runs: Path) -> None:
    resolved = runs.resolve()
    if any(Path(name).is_relative_to(resolved) for job in plan.jobs for name in job.files):
        raise BadInput("--force would delete files that this campaign reads", "Choose another folder.", file=runs)


def _manifest(folder: Path) -> dict[str, Any]:
    entries = read_json(folder / MANIFEST_FILE)
    return entries if entries.get("kind") == _KIND else {}


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or damaged."""
    with suppress(OSError, ValueError, RecursionError):
        if isinstance(entries := json.loads(path.read_bytes()), dict):
            return entries
    return {}


def _write_whole(path: Path, entries: dict[str, Any]) -> None:
    draft = path.with_name(f"{path.name}.part")
    draft.write_text(to_json(entries), encoding="utf-8")
    draft.replace(path)


def reopen_run(job: Job) -> tuple[Outcome, Result] | None:
    """A run that came to its end, from the same inputs, and is still whole; judged by the job's limits."""
    folder = Path(job.folder)
    ended = read_json(folder / ENDING_FILE)
    if ended.get("digest") != job.digest or ended.get("ending") not in FINAL_ENDINGS:
        return None
    if ended.get("recorded_bytes") != _recorded_bytes(folder) or not (result := read_json(folder / "result.json")):
        return None
    if "limits" in result:
        own = [Limit(row["path"], row["min"], row["max"]) for row in result["limits"][: ended["own_limits"]]]
        if (judged := judge(result, [*own, *job.limits])) != result:
            (folder / "report.html").unlink(missing_ok=True)
            write_result(folder, result := judged)
    return Outcome(ended["ending"], str(ended.get("message", "")), list(ended.get("warnings", ()))), result


def clear_run(job: Job) -> list[str]:
    """Make way for a run. What real equipment sent cannot be had again, so it is moved aside, with a note."""
    folder = Path(job.folder)
    if job.hardware and _recorded_bytes(folder):
        kept = unused_path(folder.parents[1] / "interrupted" / job.name)
        kept.parent.mkdir(exist_ok=True)
        folder.rename(kept)
        return [f"Run {job.name} had not come to its end. What it recorded is kept in interrupted/{kept.name}."]
    if folder.exists():
        shutil.rmtree(folder)
    return []


def close_run(job: Job, outcome: Outcome) -> Result:
    """Record how a run ended, and give its result."""
    folder = Path(job.folder)
    folder.mkdir(exist_ok=True)
    result = read_json(folder / "result.json")
    if not result or (outcome.ending != "done" and "problem" not in result):
        write_result(folder, result := failure_result(outcome))
    entries = {"format": FOLDER_FORMAT, "values": job.values, "seed": job.seed, "digest": job.digest}
    # The limits of the run's own scenario come first, and stay when the campaign is resumed with others.
    entries["own_limits"] = max(len(result.get("limits", ())) - len(judge(result, job.limits)["limits"]), 0)
    _write_whole(folder / ENDING_FILE, entries | asdict(outcome) | {"recorded_bytes": _recorded_bytes(folder)})
    return result


def _recorded_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob(RAW_FILE))
