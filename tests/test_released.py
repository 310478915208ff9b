"""What was released keeps working: each folder of `tests/released` holds a release's interface and stored results."""

import json
import math
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import hil
from hil.campaigns import campaign_runner, jobs
from hil.cli.main import COMMANDS
from tests.released.describe import REQUIRED, command_line, parameters, python_calls
from tests.support.campaigns import stay_in_this_process
from tests.support.served import served

RELEASED = Path(__file__).parent / "released"
RELEASES = sorted(path.parent for path in RELEASED.glob("*/interface.json"))
RUNS = sorted(path.parent for path in RELEASED.rglob("run.json"))
CAMPAIGNS = sorted(path.parent for path in RELEASED.rglob("campaign.json"))

# Room for another machine's rounding, far below what a receiver resolves.
TENTH_OF_A_MILLIMETRE_M = 1e-4
MICROMETRE_A_SECOND_M_S = 1e-6
TEN_PARTS_IN_A_MILLION = 1e-5
NEXT_TO_ZERO = 1e-10
PROSE = ("message", "evidence", "remedy", "warnings")
"""These keep their place and type, and may be worded anew."""


class Correction(NamedTuple):
    folder: str
    path: str
    value: object
    reason: str


CORRECTIONS = [
    Correction(
        "1e36616/run",
        "findings.0.uncertainty",
        0.00011516963,
        "The noise behind it took in what a drift, a filter's lag and a lever arm can explain: 0.01 % more.",
    )
]
"""Figures that a release had wrong, each with its right value."""


def name_of(folder):
    return folder.relative_to(RELEASED).as_posix()


def each_of(name, folders):
    assert folders
    return pytest.mark.parametrize(name, folders, ids=name_of)


def read_json(path):
    return json.loads(path.read_bytes())


@each_of("release", RELEASES)
def test_every_python_name_and_argument_exists(release):
    for name, members in read_json(release / "interface.json")["python"].items():
        assert name in hil.__all__
        now = getattr(hil, name)
        if isinstance(now, type):
            offered = [*dir(now), *getattr(now, "__dataclass_fields__", ()), *getattr(now, "model_fields", ())]
        else:
            offered = parameters(now)
        assert set(members) - set(offered) == set(), name


def broken_calls(then, now):
    """The parameters that a call written for the release would now miss, or get another value for."""

    def in_order(signature):
        return [name for name, (kind, _) in signature.items() if kind.startswith("positional")]

    def is_kept(name, kind, default):
        kind_now, default_now = now.get(name, ("", ""))
        widened = (kind, kind_now) == ("keyword_only", "positional_or_keyword")
        return (kind_now == kind or widened) and default in (REQUIRED, default_now)

    moved = [name for name, other in zip(in_order(then), in_order(now), strict=False) if name != other]
    changed = [name for name, (kind, default) in then.items() if not is_kept(name, kind, default)]
    return {*moved, *changed, *(name for name in now if name not in then and now[name][1] == REQUIRED)}


@each_of("release", RELEASES)
def test_python_is_called_the_same_way(release):
    now = python_calls()
    for name, then in read_json(release / "calls.json")["python"].items():
        assert broken_calls(then, now[name]) == set(), name


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda a, b=1, *, c=2, new=3: None, set()),
        (lambda a=0, b=1, c=2: None, set()),
        (lambda a, new=0, b=1, *, c=2: None, {"b"}),
        (lambda a, *, b=1, c=2: None, {"b"}),
        (lambda a, b=1, *, c=3: None, {"c"}),
        (lambda a, b=1, *, new: None, {"c", "new"}),
    ],
)
def test_a_broken_call_is_told_from_an_addition(function, broken):
    assert broken_calls(parameters(lambda a, b=1, *, c=2: None), parameters(function)) == broken


@each_of("release", RELEASES)
def test_every_command_takes_the_same_options_and_arguments(release, cli):
    calls = read_json(release / "calls.json")["commands"]
    for name, options in read_json(release / "interface.json")["options"].items():
        assert name in COMMANDS
        assert cli(name, "--help").code == 0
        then, now = calls[name], command_line(name)
        assert {*options, *then} - {*now, "--help"} == set(), name
        for word, (takes, need) in now.items():
            took, needed = then.get(word, (takes, "optional"))
            assert takes == took or (took, takes) == ("value", "values"), (name, word)
            assert need != REQUIRED or needed == REQUIRED, (name, word)


@each_of("release", RELEASES)
def test_every_fixture_of_the_plugin_exists(release, request):
    for name in read_json(release / "interface.json")["fixtures"]:
        with suppress(pytest.skip.Exception):  # the real bench's, which has then been found
            assert request.getfixturevalue(name)


@each_of("release", RELEASES)
def test_every_route_answers(release, tmp_path):
    pytest.importorskip("nicegui")
    with served(shutil.copytree(release, tmp_path / "site")) as server:
        routes = read_json(release / "interface.json")["routes"]
        assert {route: server.request(route)[0] for route in routes} == dict.fromkeys(routes, 200)
        assert server.request("/no-such-route")[0] == 404
        stored = read_json(release / "run" / "result.json")
        assert stored["findings"][0]["message"].encode() in server.request("/result?path=run")[2]
    assert b"Traceback" not in server.log.read_bytes()


def is_same(path, then, now):
    if not (isinstance(then, float) and type(now) in (int, float)):
        return then == now and isinstance(then, bool) == isinstance(now, bool)
    key = path.rstrip(".0123456789")
    if key.endswith("_m"):
        return abs(now - then) <= TENTH_OF_A_MILLIMETRE_M
    if key.endswith("_m_s"):
        return abs(now - then) <= MICROMETRE_A_SECOND_M_S
    return math.isclose(then, now, rel_tol=TEN_PARTS_IN_A_MILLION, abs_tol=NEXT_TO_ZERO)


def changes(then, now, path=""):
    """By path, what has become of each stored value that is no longer the same. Added keys are no change."""
    if path.rpartition(".")[2] in PROSE:
        return {} if type(then) is type(now) else {path: now}
    if isinstance(then, dict) and isinstance(now, dict):
        pairs = [(key, then[key], now.get(key, ...)) for key in then]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        pairs = list(zip(range(len(then)), then, now, strict=True))
    else:
        return {} if is_same(path, then, now) else {path: now}
    found = (changes(old, new, f"{path}.{key}".lstrip(".")) for key, old, new in pairs)
    return {where: value for each in found for where, value in each.items()}


def test_a_lost_key_and_a_changed_figure_are_told_from_an_addition():
    then = {"a": {"x_m": [7e6, 1.0], "share": 0.5, "gone": None, "message": "Old."}, "rows": [1], "count": 0}
    now = {"a": {"x_m": [7e6 + 0.001, 1.00001], "share": 0.5001, "message": "New.", "new": 1}, "rows": [1, 2]}
    changed = changes(then, now | {"count": None})
    assert changed == {"a.x_m.0": 7e6 + 0.001, "a.share": 0.5001, "a.gone": ..., "rows": [1, 2], "count": None}


def assert_same_figures(folder, now):
    beside = folder.with_name(f"{folder.name}.result.json")
    then = read_json(beside if beside.exists() else folder / "result.json")
    corrected = {each.path: each.value for each in CORRECTIONS if each.folder == name_of(folder)}
    changed = changes(then, now)
    assert changed.keys() == corrected.keys(), changed
    assert all(is_same(path, value, changed[path]) for path, value in corrected.items()), changed


def test_each_correction_is_of_a_stored_folder_and_has_its_reason():
    folders = {name_of(folder) for folder in (*RUNS, *CAMPAIGNS)}
    assert [each for each in CORRECTIONS if each.folder not in folders or not each.reason] == []


def contents(folder, pattern="*"):
    return {path: path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


@each_of("folder", RUNS)
def test_a_stored_run_opens_with_the_same_figures(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / folder.name)
    before = contents(copy)
    # A campaign judges its runs by limits of its own, which their folders hold only as rows of the result.
    in_campaign = (folder / "campaign-run.json").exists()
    limits = [row["limit"] for row in read_json(folder / "result.json")["limits"]] if in_campaign else []
    assert_same_figures(folder, hil.analyze(copy, limits=limits))
    assert contents(copy) == before


@each_of("folder", [each for each in (*RUNS, *CAMPAIGNS) if (each / "result.json").exists()])
def test_a_stored_result_can_be_compared(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / folder.name)
    result = hil.compare(copy, copy)
    assert {row["judgement"] for row in result["comparison"]["metrics"].values()} - {None} == {"same"}
    assert result["verdict"] == "pass"


@pytest.fixture
def performed(monkeypatch):
    """The names of the runs that a campaign plays. It draws no reports, which take seconds and are not stored."""
    names, perform = [], jobs.perform

    def play(job):
        if job.kind == "report":
            return jobs.JobOutcome("done")
        names.append(job.name)
        return perform(job)

    stay_in_this_process(monkeypatch)
    monkeypatch.setattr(jobs, "perform", play)
    monkeypatch.setattr(campaign_runner, "write_report", lambda *_: None)
    return names


@each_of("folder", CAMPAIGNS)
def test_a_stored_campaign_resumes_and_runs_nothing_again(folder, tmp_path, performed):
    copy = shutil.copytree(folder, tmp_path / folder.name)
    file = shutil.copy(folder.with_suffix(".yaml"), tmp_path)
    recorded = contents(copy, "receiver.raw")
    assert_same_figures(folder, hil.run_campaign(file, copy))
    assert (performed, contents(copy, "receiver.raw")) == ([], recorded)

    last = max((copy / "runs").iterdir())
    shutil.rmtree(last)
    assert hil.run_campaign(file, copy)["verdict"] == read_json(folder / "result.json")["verdict"]
    assert performed == [last.name]


@each_of("release", RELEASES)
def test_the_stored_scenarios_load_and_give_the_stored_track(release, tmp_path):
    assert list(hil.load_scenario(release / "pair.yaml").members()) == read_json(release / "pair/run.json")["members"]
    hil.write_track(release / "scenario.yaml", tmp_path / "track.csv")
    then, now = (hil.read_track(folder / "track.csv") for folder in (release, tmp_path))
    assert np.array_equal(then.times_ns, now.times_ns)
    assert np.abs(then.position_m - now.position_m).max() <= 2 * TENTH_OF_A_MILLIMETRE_M  # both files are rounded
