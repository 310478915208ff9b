"""A campaign, read and checked, as the list of its runs."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from hil.campaigns.jobs import Job
from hil.campaigns.limits import campaign_limits
from hil.campaigns.planning.inputs import content_digest, digest, job_digest
from hil.campaigns.planning.settings import Campaign
from hil.campaigns.planning.source import Source, read_source
from hil.campaigns.planning.variations import Variations
from hil.results import PathName, plain
from tracks.problems import BadInput


@dataclass(frozen=True)
class Plan:
    campaign: Campaign
    name: str
    """Of the campaign's file, if it has one."""
    typed: dict[str, Any]
    jobs: list[Job]
    notes: list[str]

    @property
    def digest(self) -> str:
        """What a folder must have been made from, to be resumed. Logs may come and go between two sittings."""
        if self.campaign.logs:
            return digest([self.typed.get(key) for key in ("logs", "truth", "options")])
        return digest([job.digest for job in self.jobs])


def plan_campaign(campaign: PathName | dict[str, Any], confine: Path | None = None, partial: bool = False) -> Plan:
    if isinstance(campaign, dict):
        source = Source(plain(campaign), folder=confine or Path(), confine=confine)
    else:
        source = read_source(campaign, confine)
    if not isinstance(source.data, dict) or source.data.keys() & {"start", "orbit", "site", "formation"}:
        remedy = "A campaign names its scenario, as in `scenario: FILE`: `hil campaign --help` shows one."
        raise BadInput("this is not a campaign file", remedy, file=source.name)
    settings = source.check(Campaign)
    if settings.logs:
        from hil.campaigns.planning.logs import log_jobs

        jobs, notes = log_jobs(settings, source)
        jobs = [replace(job, settings=job.settings | {"partial": True}) for job in jobs] if partial else jobs
    elif partial:
        raise BadInput("--partial is for a campaign over logs", "Leave it out: a run that ends early is made again.")
    else:
        variations = Variations(settings, source)
        jobs, notes = variations.jobs(), list(variations.notes)
    for limit in settings.limit_list():
        try:
            campaign_limits([limit], jobs[0])
        except BadInput as problem:
            raise source.fault(("limits", limit.path), str(problem)) from None
    of_content = cache(content_digest)
    jobs = [replace(job, digest=job_digest(job, of_content)) for job in jobs]
    return Plan(settings, Path(source.name).name, source.data, jobs, notes)
