"""The runs of a campaign over recorded logs: one for each log."""

import re
from pathlib import Path
from typing import Any

from hil.analysis.fit_options import FitOptions
from hil.campaigns.campaign_file import Campaign, LocatedData
from hil.campaigns.jobs import CampaignJob
from hil.campaigns.sweeps import MAX_RUNS
from hil.run_folder import MANIFEST_FILE
from hil.scenario.loading import named_files
from tracks.formats.hints import HINT_NAMES, Hints
from tracks.formats.tables.sidecar import sidecar_path
from tracks.problems import BadInput, did_you_mean

_NON_LOG_SUFFIXES = (".yaml", ".yml", ".json", ".md", ".html", ".xml", ".png", ".jpg", ".pdf", ".ini", ".db")
_MAX_NAMES_SHOWN = 5


def log_jobs(campaign: Campaign, source: LocatedData) -> tuple[list[CampaignJob], list[str]]:
    """Return a job for each log, and notes on the files that were left out."""
    options, option_files = _options(campaign, source)
    logs, notes = _find_logs(campaign, source)
    jobs, taken = [], set[str]()
    for log in logs:
        truth = _truth_of(log, campaign)
        named = {"log": str(source.find(("logs",), log))}
        if truth:
            named["truth"] = str(source.find(("truth",), truth))
        files = [*named.values(), *option_files]
        jobs.append(CampaignJob("logs", _folder_name(log, taken), named | options, {"log": log.name}, files=files))
    return jobs, notes


def _find_logs(campaign: Campaign, source: LocatedData) -> tuple[list[Path], list[str]]:
    given = campaign.logs or Path()
    is_pattern = bool(re.search(r"[*?]", given.name)) and not given.exists()
    if not (folder := source.find(("logs",), given.parent if is_pattern else given)).is_dir():
        raise source.error_at(("logs",), f"{folder} is a file", "Name the folder of logs, or use `hil analyze`.")
    pattern = re.sub(r"\*+", "*", given.name) if is_pattern else "*"
    found = sorted((each for each in folder.glob(pattern) if not each.name.startswith(".")), key=_natural_order)
    candidates = [
        each
        for each in found
        if (each / MANIFEST_FILE).is_file()
        or (each.is_file() and (is_pattern or each.suffix.lower() not in _NON_LOG_SUFFIXES))
    ]
    # Where logs and truths share a folder, a.csv is the truth of a.nmea, though by the pattern it is its own too.
    truths = {truth for each in candidates if (truth := _truth_of(each, campaign))}
    logs = [each for each in candidates if each not in truths]
    if not logs:
        raise source.error_at(("logs",), f"there is no log at {given}", "Name a folder of logs or of run folders.")
    if len(logs) > MAX_RUNS:
        raise source.error_at(("logs",), f"these are {len(logs):,} logs, and the limit is {MAX_RUNS:,}", "Split them.")
    used = {*logs, *truths, *map(sidecar_path, [*logs, *truths]), Path(source.name).resolve()}
    return logs, _left_out_notes([each.name for each in found if each not in used])


def _left_out_notes(names: list[str]) -> list[str]:
    if not names:
        return []
    shown = ", ".join(names[:_MAX_NAMES_SHOWN])
    if len(names) > _MAX_NAMES_SHOWN:
        shown += f" and {len(names) - _MAX_NAMES_SHOWN} more"
    return [f"Not taken for logs: {shown}."]


def _natural_order(path: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), path.name.lower()), path.name


def _truth_of(log: Path, campaign: Campaign) -> Path | None:
    name = log.name if log.is_dir() else Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", log.name)).stem
    return Path(str(campaign.truth).replace("{name}", name)) if campaign.truth else None


def _folder_name(log: Path, taken: set[str]) -> str:
    """Return a name that differs from all in `taken`, even on a disk that ignores case, and add it to them."""
    name = stem = re.sub(r"[^\w-]", "_", log.name)[:60]
    number = 1
    while name.lower() in taken:
        number += 1
        name = f"{stem}-{number}"
    taken.add(name.lower())
    return name


def _options(campaign: Campaign, source: LocatedData) -> tuple[dict[str, Any], list[str]]:
    """Return the checked keyword arguments of `hil.analyze`, and the files that they name."""
    known = [*HINT_NAMES, *FitOptions.model_fields, "correct", "align", "partial"]
    options = {key.lstrip("-").replace("-", "_"): value for key, value in campaign.options.items()}
    for typed, key in zip(campaign.options, options, strict=False):
        if key not in known:
            raise source.error_at(("options", typed), f"options.{typed}: unknown key", did_you_mean(key, known))
    try:
        Hints(**{key: value for key, value in options.items() if key in HINT_NAMES})
    except (BadInput, TypeError) as problem:
        raise source.error_at(("options",), f"options: {problem}") from problem
    if not options:
        return {}, []
    fit = source.under("options").check(
        FitOptions, {key: options[key] for key in options if key in FitOptions.model_fields}
    )
    files = {str(path[0]): str(source.find(("options", *path), file)) for path, file in named_files(fit)}
    return options | files, list(files.values())
