"""A tudatpy that does not load, and the end of its Earth-orientation series, with stand-ins for both."""

import sys
from datetime import date, timedelta
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.propagation_setups import HOUR_NS, START_NS, example_setup, only
from tests.support.strict_tudat import tudat_modules
from tracks.engines.propagation import propagate_orbit
from tracks.engines.tudat_installation import last_orientation_day, orientation_series_path
from tracks.problems import BadInput

SERIES = "eopc04_14_IAU2000.62-now.txt"
SCENARIO = """start: 2022-01-01T02:00:00 GPS
duration: 1min
engine: tudat
orbit: {elements: {a_km: 6878, e: 0.001, i_deg: 97}}
"""


def series_text(last_day, days=40, line_end="\n"):
    rows = ["      Date      MJD      x          y        UT1-UTC", ""]
    for day in (last_day - timedelta(back) for back in reversed(range(days))):
        mjd = (day - date(2000, 1, 1)).days + 51_544
        rows.append(f"{day.year:4}{day.month:4}{day.day:4}{mjd:7}" + "   0.100000" * 12)
    return line_end.join(rows)


def tudat_check(cli, *arguments):
    return next((each for each in cli("doctor", *arguments, "--json").json["checks"] if each["name"] == "tudat"), None)


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Put a package called tudatpy, of the given files, on the path."""
    before = {name: sys.modules.pop(name) for name in list(sys.modules) if name.startswith("tudatpy")}

    def install(files):
        for name, text in ({"__init__.py": "", "interface/spice.py": ""} | files).items():
            path = tmp_path / "site" / "tudatpy" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="ascii")
        monkeypatch.syspath_prepend(tmp_path / "site")

    yield install
    for name in [name for name in sys.modules if name.startswith("tudatpy")]:
        del sys.modules[name]
    sys.modules.update(before)


@pytest.fixture
def series(tmp_path, monkeypatch):
    """Install the working stand-in, and return the path at which it says that its series is."""
    data = SimpleNamespace(get_earth_orientation_path=lambda: str(tmp_path))
    for name, module in (tudat_modules("1.0")[0] | {"tudatpy.data": data}).items():
        monkeypatch.setitem(sys.modules, name, module)
    return tmp_path / SERIES


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"__init__.py": "raise ImportError('libboost.so: cannot open')"}, "ImportError: libboost.so: cannot open"),
        ({"__init__.py": "import tudatpy.kernel"}, "No module named 'tudatpy.kernel'"),
        ({"interface/spice.py": "import absent_dependency"}, "No module named 'absent_dependency'"),
        ({"dynamics/__init__.py": "raise RuntimeError('no data file')"}, "load: RuntimeError: no data file."),
        ({"numerical_simulation/__init__.py": "raise OSError('bad DLL')"}, "load: OSError: bad DLL."),
        ({}, "No module named 'tudatpy.dynamics'"),
    ],
)
def test_a_failed_import_gives_its_own_error(package, files, words):
    package(files)
    with pytest.raises(BadInput) as raised:
        propagate_orbit(example_setup(engine="tudat"), START_NS + HOUR_NS)
    assert words in str(raised.value) and "not installed" not in str(raised.value)


def test_the_doctor_gives_that_error_and_fails_only_where_tudat_is_needed(package, cli, tmp_path):
    package({"__init__.py": "raise ImportError('undefined symbol')"})
    (tmp_path / "s.yaml").write_text(SCENARIO, encoding="ascii")
    for arguments, status in (((), "warning"), (("s.yaml",), "failed")):
        check = tudat_check(cli, *arguments)
        assert check["status"] == status and "undefined symbol" in check["message"]


@pytest.mark.parametrize(("last_day", "status"), [(date(2021, 12, 30), "warning"), (date(2022, 1, 2), "ok")])
def test_the_warning_follows_the_installed_series(series, cli, tmp_path, last_day, status):
    series.write_text(series_text(last_day), encoding="ascii")
    notes = " ".join(propagate_orbit(example_setup(engine="tudat", forces=only()), START_NS + HOUR_NS).notes)
    assert (f"ends on {last_day}" in notes) == ("Earth-orientation" in notes) == (status == "warning")
    (tmp_path / "s.yaml").write_text(SCENARIO, encoding="ascii")
    check = tudat_check(cli, "s.yaml")
    assert check["status"] == status and str(last_day) in check["message"]


@pytest.mark.parametrize("content", [None, b"", b"<html>\xff", b"2024 9 3 12345 0.1", b"9" * 30 + b" 1 1 1"])
def test_an_unreadable_series_has_no_end_made_up(series, content):
    if content is not None:
        series.write_bytes(content)
    notes = propagate_orbit(example_setup(engine="tudat", forces=only()), START_NS + HOUR_NS).notes
    assert any(f"could not be read from {series}" in note for note in notes)


def test_without_its_data_module_the_series_is_sought_in_the_home_folder(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "tudatpy.data", None)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    assert orientation_series_path() == tmp_path / ".tudat" / "resource" / "earth_orientation" / SERIES


@given(
    st.dates(date(1963, 1, 1), date(2100, 1, 1)),
    st.integers(1, 60),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "\n", "\n\n  \n", "\n2100   1", "\n# end\n"]),
)
def test_the_last_row_is_found_however_the_file_ends(tmp_path, last_day, days, line_end, ending):
    (tmp_path / SERIES).write_bytes((series_text(last_day, days, line_end) + ending).encode())
    assert last_orientation_day(tmp_path / SERIES) == last_day
