"""Short runs on the virtual bench, and what the tests of verdicts do to their folders."""

import json
from contextlib import suppress
from xml.etree import ElementTree

from hil.bench.runner import run
from hil.scenario.loading import check_settings
from hil.scenario.model import Scenario
from tests.support.campaigns import SHORT
from tracks.problems import BenchFailure, NoResult

THREE_MINUTES = SHORT | {"duration": "3min", "limits": {"error.rms_3d_m": {"max": 10}}}
SITE = {"orbit": None, "site": {"lat_deg": 52.0, "lon_deg": 4.37, "height_ellipsoid_m": 50}}
PAIR = {"formation": {"a": {}, "b": {"orbit": {"elements": {"a_km": 6878.14, "e": 1e-6, "i_deg": 97.41}}}}}


def scenario(**changes):
    return check_settings(THREE_MINUTES | changes, Scenario)


def saved(folder, name="scenario.yaml", **changes):
    (folder / name).write_text(json.dumps(THREE_MINUTES | changes, indent=1))
    return folder / name


def played(folder, **changes):
    """The folder of a run without its report, however the run ended."""
    with suppress(BenchFailure, NoResult):
        run(scenario(**changes), folder, report=False)
    return folder


def cut(path, share):
    data = path.read_bytes()
    path.write_bytes(data[: int(len(data) * share)])


def files_of(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def found(result):
    return [(finding["kind"], finding["value"]) for finding in result["findings"]]


def junit_is_red(folder):
    root = ElementTree.parse(folder / "junit.xml").getroot()
    return any(True for tag in ("failure", "error") for _ in root.iter(tag))
