"""Which equipment a scenario uses, and the lock that keeps two runs off it."""

from contextlib import ExitStack
from typing import Any

from drivers.link.claims import claim, is_claimed, port_name
from drivers.skydel.settings import skydel_address
from hil.scenario.bench import Bench
from hil.scenario.loading import check_settings
from hil.scenario.model import Scenario
from tracks.problems import BenchFailure


def with_devices(scenario: Scenario, simulator: str | None, receiver: str | None) -> Scenario:
    """The same scenario with other addresses, for every spacecraft. The devices' settings stay."""
    urls = {key: url for key, url in (("simulator", simulator), ("receiver", receiver)) if url is not None}
    if not urls:
        return scenario
    data = scenario.to_plain()
    benches: list[dict[str, Any]] = [each.get("bench", {}) for each in (data, *data.get("formation", {}).values())]
    for bench in benches:
        for key in urls.keys() & bench.keys():
            bench[key]["url"] = urls[key]
    return check_settings(data, Scenario)


def device_names(bench: Bench) -> list[str]:
    """The equipment that two runs cannot use at once."""
    names = [] if bench.receiver.is_virtual else [port_name(bench.receiver.url)]
    if bench.simulator.kind == "skydel":
        host, port = skydel_address(bench.simulator.url)
        names.append(port_name(f"skydel://{host}:{port}"))
    return names


def claim_devices(bench: Bench, stack: ExitStack) -> None:
    for name in device_names(bench):
        busy = BenchFailure("the bench is busy: another run is using this device", "Wait for its end.", file=name)
        stack.enter_context(claim(f"device {name}", busy))


def is_flat_out(bench: Bench) -> bool:
    return bench.simulator.kind == "virtual" and bench.receiver.is_virtual and not bench.real_time


def is_in_use(url: str) -> bool:
    """Whether a run on this computer holds the device."""
    return is_claimed(f"device {port_name(url)}")
