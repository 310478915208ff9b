"""The tracks of a formation's spacecraft."""

from hil.scenario.model import Scenario
from hil.scenario.truth import propagate
from tracks.track import Track


def member_tracks(scenario: Scenario, end_ns: int | None = None) -> dict[str, Track]:
    """Each spacecraft's track by name, from the scenario's start to `end_ns` or its end."""
    shortened = scenario.model_copy(update={"duration_ns": (end_ns or scenario.end_ns) - scenario.start_ns})
    return {name: propagate(member) for name, member in shortened.members().items()}
