import json
import socket
from datetime import UTC, datetime

import pytest

from drivers.link.virtual_port import open_endpoint
from drivers.skytraq.settings import SkyTraqSettings
from drivers.virtual.bench import VirtualBench
from hil.doctor.device_checks import check_receiver
from hil.doctor.installation_checks import check_tables
from hil.scenario.model import load_scenario
from tests.support.links import PATIENCE_S, hil_process, in_thread, send_all, unlistened_port


def statuses(result, name):
    return [check["status"] for check in result["checks"] if check["name"] == name]


def test_with_no_arguments_it_contacts_nothing(cli, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    monkeypatch.setattr("serial.serial_for_url", None)
    done = cli("doctor", "--json")
    assert (done.code, statuses(done.json, "simulator"), statuses(done.json, "receiver")) == (
        0,
        ["skipped"],
        ["skipped"],
    )


def test_it_asks_the_devices_that_are_named(cli):
    with VirtualBench(standalone=True) as bench:
        done = cli("doctor", "--simulator", bench.simulator_url, "--receiver", bench.receiver_url, "--json")
    assert (done.code, statuses(done.json, "simulator"), statuses(done.json, "receiver")[-1]) == (0, ["ok"], "ok")


def test_a_scenarios_dead_devices_each_fail(cli, template, tmp_path):
    with unlistened_port() as port:
        text = template.read_text(encoding="utf-8").replace(
            "simulator: virtual", f"simulator: skydel://127.0.0.1:{port}"
        )
        (tmp_path / "lab.yaml").write_text(text.replace("receiver: virtual", "receiver: ./ttyUSB9"), encoding="utf-8")
        done = cli("doctor", "lab.yaml", "--json")
    assert (done.code, statuses(done.json, "simulator"), statuses(done.json, "receiver")) == (3, ["failed"], ["failed"])


def test_old_tables_warn_unless_they_cover_the_scenario(template):
    later = datetime(2099, 1, 1, tzinfo=UTC)
    assert [check.status for check in check_tables(None, later)] == ["warning"] * 3
    assert [check.status for check in check_tables(load_scenario(template), later)] == ["ok", "ok", "warning"]


def test_a_projects_own_drivers_package_is_named(cli, tmp_path):
    (tmp_path / "drivers").mkdir()
    (tmp_path / "drivers" / "__init__.py").touch()
    done = cli("doctor")
    assert done.code == 0
    assert f"{tmp_path / 'drivers'} shadows" in done.out
    with hil_process("doctor", "--json", cwd=tmp_path) as shadowed:  # `python -m` puts the folder on the path
        result = json.loads(shadowed.communicate(timeout=PATIENCE_S)[0])
    assert (shadowed.returncode, statuses(result, "packages")) == (3, ["failed"])
    assert str(tmp_path / "drivers") in result["checks"][0]["message"]


@pytest.mark.slow
def test_a_receiver_that_speaks_another_protocol_is_named(data_folder, monkeypatch):
    monkeypatch.setattr("hil.doctor.device_checks.MAX_SILENCE_S", 1.0)
    frames = (data_folder / "logs/ublox_pvt.ubx").read_bytes()
    with open_endpoint("socket") as endpoint, in_thread(lambda: send_all(endpoint, frames)):
        (check,) = check_receiver(SkyTraqSettings(url=endpoint.url, configure=False))
    assert check.status == "failed" and "sends u-blox UBX" in check.message and "baud" not in check.message
