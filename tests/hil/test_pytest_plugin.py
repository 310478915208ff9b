import os
import subprocess
import sys

import pytest

from tests.support.links import first_epochs, unlistened_port


def run_pytest(folder, *options, **environment):
    words = [sys.executable, "-m", "pytest", "-q", "-rs", "-p", "no:cacheprovider", "-p", "no:hypothesispytest"]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment
    return subprocess.run([*words, *options], cwd=folder, env=environment, capture_output=True, text=True).stdout


def test_loading_the_plugin_imports_nothing_heavy():
    code = "import sys, hil.pytest_plugin; print({'numpy', 'pydantic', 'serial', 'drivers', 'tracks'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
def test_the_fixtures_work_beside_a_projects_own_drivers_package(leo, tmp_path):
    (tmp_path / "drivers").mkdir()
    (tmp_path / "drivers" / "__init__.py").write_text("OWNER = 'the project'")
    (tmp_path / "-log").write_bytes(first_epochs(leo, 3))
    (tmp_path / "test_own.py").write_text(
        "import drivers, pytest, serial\n"
        "def test_own(): assert drivers.OWNER == 'the project'\n"
        "def test_replay(hil_replay):\n"
        "    log = open('-log', 'rb').read()\n"
        "    assert serial.serial_for_url(hil_replay('-log', socket=True), timeout=60).read(len(log)) == log\n"
        "def test_missing(hil_replay):\n"
        "    with pytest.raises(RuntimeError, match='no such file'): hil_replay('absent')\n"
        "def test_real(hil_real_bench): assert False\n"
    )
    output = run_pytest(tmp_path, PYTHONPATH=str(tmp_path))
    assert "3 passed, 1 skipped" in output, output
    assert "pass --hil-simulator and --hil-receiver" in output


@pytest.mark.slow
def test_the_worked_example_passes(leo):
    output = run_pytest(leo.parent / "ci")
    assert "3 passed, 1 skipped" in output, output


@pytest.mark.slow
def test_a_broken_real_bench_is_no_verdict_on_the_receiver(leo):
    with unlistened_port() as port:
        addresses = [f"--hil-simulator=skydel://127.0.0.1:{port}", f"--hil-receiver=socket://127.0.0.1:{port}"]
        output = run_pytest(leo.parent / "ci", "-k", "real_firmware", *addresses)
    assert "RuntimeError: hil run exited 3" in output, output
