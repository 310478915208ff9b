"""Fixtures for all tests: the example data, outside samples, and the command line."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hil.cli.main import main
from tests.support.samples import pytest_make_collect_report, pytest_runtest_makereport, sample  # noqa: F401

ROOT = Path(__file__).parents[1]

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, max_examples=50, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def leo():
    """The folder with an independent receiver's log and its truth."""
    return ROOT / "examples" / "leo"


@pytest.fixture(scope="session")
def data_folder():
    """The folder of small inputs that are easy to misread."""
    return ROOT / "tests" / "data"


@pytest.fixture(scope="session")
def template():
    """The scenario that `hil init` writes, which is also the orbit of the `leo` example."""
    return ROOT / "hil" / "scenario" / "template.yaml"


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `hil ARGUMENTS` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        finished = Finished(code, *capsys.readouterr())
        assert code != 70, finished.err
        return finished

    return run
