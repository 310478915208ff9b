"""The third-party samples, and the rule that no test of them is skipped while their folder exists."""

import ast
import os
from pathlib import Path

import pytest

SAMPLES = Path(os.environ.get("HIL_SAMPLES") or Path(__file__).parents[3] / "shared" / "samples")
QUICK_RUN = "not slow"


@pytest.fixture(scope="session")
def sample():
    """The path of a third-party sample. Their licences keep them out of the repository."""

    def find(name):
        if (SAMPLES / name).exists():
            return SAMPLES / name
        if SAMPLES.is_dir():
            pytest.fail(f"the third-party sample {name} is not in {SAMPLES}", pytrace=False)
        pytest.skip(f"the third-party sample {name} is absent; set HIL_SAMPLES to the folder of samples")

    return find


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and "sample" in getattr(item, "fixturenames", ()):
        _refuse_skip(report)
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    """A file that is skipped whole yields no tests, so only its text shows what it would have run."""
    report = yield
    if report.skipped and isinstance(collector, pytest.Module):
        tree = ast.parse(collector.path.read_bytes())
        left_out = collector.config.getoption("markexpr") == QUICK_RUN and _is_all_slow(tree)
        if not left_out and any(isinstance(node, ast.arg) and node.arg == "sample" for node in ast.walk(tree)):
            _refuse_skip(report)
    return report


def _is_all_slow(tree):
    statements = map(ast.unparse, tree.body)
    return any(text.startswith("pytestmark =") and "mark.slow" in text for text in statements)


def _refuse_skip(report):
    """The report itself fails, since that is all that reaches the main process under xdist."""
    if SAMPLES.is_dir():
        report.outcome = "failed"
        report.longrepr = f"This needs the samples, and may not be skipped while {SAMPLES} exists. {report.longrepr[2]}"
