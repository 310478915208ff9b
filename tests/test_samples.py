"""No test that needs the third-party samples is skipped while their folder exists."""

import re
from pathlib import Path

import pytest

pytest_plugins = ["pytester"]

TESTS = Path(__file__).parent
EACH_TEST = """
import pytest

@pytest.fixture
def log(sample): return sample("there.nmea")

@pytest.fixture(scope="session")
def peer(): pytest.skip("no peer")

def test_present(log): assert log.exists()
def test_absent(sample): sample("absent.nmea")
def test_skips_itself(log): pytest.skip("no reason")
@pytest.mark.skipif(True, reason="marked")
def test_marked(log): pass
def test_lacks_a_peer(peer, log): pass
def test_needs_no_sample(peer): pass
@pytest.mark.slow
def test_slow_and_lacks_a_peer(peer, log): pass
"""
WHOLE_FILE = """
import pytest
pytest.importorskip("an_absent_peer")
{mark}
def test_it({fixture}): pass
"""


@pytest.fixture
def run(pytester, monkeypatch):
    """Run pytest on one file, under a fresh copy of the rule."""
    pytester.makeconftest((TESTS / "support" / "samples.py").read_text(encoding="utf-8"))
    pytester.makeini("[pytest]\nmarkers = slow\naddopts = -m 'not slow'")
    (pytester.mkdir("there") / "there.nmea").touch()
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")

    def run(text, *options, folder="there"):
        monkeypatch.setenv("HIL_SAMPLES", str(pytester.path / folder))
        pytester.makepyfile(test_inner=text)
        return pytester.runpytest_inprocess(*options)

    return run


@pytest.mark.parametrize("options", [(), ("-p", "xdist.plugin", "-n", "1")], ids=["alone", "xdist"])
def test_a_skip_fails_the_run_whatever_its_reason(run, options):
    finished = run(EACH_TEST, *options)
    finished.assert_outcomes(passed=1, failed=2, errors=2, skipped=1)
    assert finished.ret == pytest.ExitCode.TESTS_FAILED
    finished.stdout.fnmatch_lines_random(["*may not be skipped while*no peer", "*absent.nmea is not in*"])


def test_without_the_folder_they_skip(run):
    finished = run(EACH_TEST, folder="nowhere")
    finished.assert_outcomes(skipped=6)
    assert finished.ret == pytest.ExitCode.OK


@pytest.mark.parametrize(
    ("mark", "fixture", "options", "outcome"),
    [
        ("", "sample", (), "errors"),
        ("", "sample", ("-p", "xdist.plugin", "-n", "1"), "errors"),
        ("", "tmp_path", (), "skipped"),
        ("pytestmark = pytest.mark.slow", "sample", (), "skipped"),
        ("pytestmark = pytest.mark.slow", "sample", ("-m", "slow"), "errors"),
    ],
)
def test_a_file_may_be_skipped_whole_only_if_no_test_of_a_sample_was_due(run, mark, fixture, options, outcome):
    finished = run(WHOLE_FILE.format(mark=mark, fixture=fixture), *options)
    finished.assert_outcomes(**{outcome: 1})
    assert (finished.ret != pytest.ExitCode.NO_TESTS_COLLECTED) == (outcome == "errors")


def test_the_fixture_is_the_only_way_to_the_samples():
    """The rule knows a test of the samples by that argument."""
    other_ways = re.compile(r"""\b(HIL_)?SAMPLES\b|/ ?["']?samples\b|(getfixturevalue|usefixtures)\(["']sample["']""")
    files = [path for path in TESTS.rglob("*.py") if other_ways.search(path.read_text(encoding="utf-8"))]
    assert set(files) == {TESTS / "support" / "samples.py", Path(__file__)}
