"""`hil doctor`."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli.options import Json
from hil.cli.terminal import compute_and_show
from hil.doctor.installation_checks import (
    DoctorCheck,
    check_disk,
    check_packages,
    check_ports,
    check_tables,
    check_tudat,
)
from hil.results import Result, new_result
from tracks.problems import BadInput, BenchFailure


def command(
    scenario: Annotated[Path | None, Argument(help="Also check this scenario's devices, and its dates.")] = None,
    simulator: Annotated[str | None, Option(metavar="URL", help="Check Skydel at skydel://HOST:PORT.")] = None,
    receiver: Annotated[str | None, Option(metavar="PORT", help="Check the receiver on this device or URL.")] = None,
    baud: Annotated[int | None, Option(metavar="RATE", help="The receiver's baud rate, if not 115200.")] = None,
    as_json: Json = False,
) -> int:
    """Check packages, ports, disk and data tables. It contacts only the devices that you name."""

    def check_all() -> Result:
        checks = list(check_packages())
        if all(check.status != "failed" for check in checks):  # else the other checks cannot be imported
            checks += _other_checks(scenario, simulator, receiver, baud)
        result = new_result(checks=[asdict(check) for check in checks])
        if failed := dict.fromkeys(check.name for check in checks if check.status == "failed"):
            raise BenchFailure(f"these checks failed: {', '.join(failed)}", result=result)
        return result

    return compute_and_show(check_all, _lines, as_json)


def _other_checks(
    file: Path | None, simulator: str | None, receiver: str | None, baud: int | None
) -> Iterator[DoctorCheck]:
    from hil.doctor.device_checks import check_receiver, check_simulator
    from hil.scenario.bench_settings import Bench
    from hil.scenario.model import load_scenario
    from hil.scenario.overrides import bench_with_devices

    scenario = load_scenario(file) if file else None
    own = [each.bench for each in scenario.per_spacecraft()] if scenario else [Bench()]
    benches = [bench_with_devices(bench, simulator, receiver, baud) for bench in own]
    yield from check_ports()
    yield from check_disk()
    try:
        yield from check_tables(scenario)
    except BadInput as problem:
        yield DoctorCheck("data tables", "failed", str(problem))
    yield from check_tudat(scenario)
    if scenario or simulator:
        for settings in {bench.simulator.url: bench.simulator for bench in benches}.values():
            yield from check_simulator(settings)
    else:
        yield DoctorCheck("simulator", "skipped", "Name it with --simulator skydel://HOST:4820, or give a scenario.")
    if scenario or receiver:
        for port in {bench.receiver.url: bench.receiver for bench in benches}.values():
            yield from check_receiver(port)
    else:
        yield DoctorCheck("receiver", "skipped", "Name it with --receiver PORT, or give a scenario.")


def _lines(result: Result) -> Iterator[str]:
    for check in result["checks"]:
        yield f"{check['status']:9}{check['name']:19}{check['message']}"
