from functools import cache

import pytest

from estimation.findings.diagnosis import diagnose
from estimation.fit.batch import fit_fixes
from estimation.fit.settings import FitSettings
from hil.inputs import read_fixes, read_track
from tests.support import faults
from tracks.problems import NoResult


def fit_or_none(fixes):
    try:
        return fit_fixes(fixes, FitSettings())
    except NoResult:
        return None


@pytest.fixture(scope="session")
def recording(leo):
    return faults.load(leo)


@pytest.fixture
def diagnosed(tmp_path):
    """Write a recording as a log and a table, read them back as a user's files are, and diagnose."""

    def run(recording, with_truth=True, **options):
        log, truth = recording.write(tmp_path)
        return diagnose(read_fixes(log), read_track(truth) if with_truth else None, cache(fit_or_none), **options)

    return run
