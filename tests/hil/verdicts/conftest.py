import shutil

import pytest

from tests.support.runs import played


@pytest.fixture(autouse=True)
def blank_figures(monkeypatch):
    """Each figure is still a file of its own, without the seconds that drawing it takes."""
    from hil.report import plotting
    from tracks.atomic import write_text

    monkeypatch.setattr(plotting, "save_png", lambda _, path: write_text(path, path.name))
    monkeypatch.setattr("hil.report.content.Plot.__getattribute__", _undrawn)


def _undrawn(plot, name):
    return (lambda: None) if name == "draw" else object.__getattribute__(plot, name)


@pytest.fixture(scope="session")
def _runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    played(folder / "whole")
    played(folder / "early", bench={"faults": {"simulator_error": "45s"}})
    return folder


@pytest.fixture
def whole(_runs, tmp_path):
    """A healthy run of 3 min, with its first fix after 29 s."""
    return shutil.copytree(_runs / "whole", tmp_path / "whole")


@pytest.fixture
def early(_runs, tmp_path):
    """The same, on a bench that died after 45 s."""
    return shutil.copytree(_runs / "early", tmp_path / "early")


@pytest.fixture
def log(leo, tmp_path):
    (tmp_path / "log.nmea").write_bytes(b"".join((leo / "gnss-sdr_leo.nmea").read_bytes().splitlines(True)[:1500]))
    return tmp_path / "log.nmea"


@pytest.fixture
def truth(leo):
    return leo / "truth.csv"
