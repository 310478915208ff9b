"""The checks of a bench's two devices. They ask for versions, and change nothing."""

import time
from collections.abc import Iterator
from contextlib import suppress

from drivers.decoding.stream import StreamDecoder
from drivers.devices import receiver_driver, simulator_driver
from drivers.link.health import MAX_SILENCE_S, LinkHealth
from drivers.link.port import open_port
from drivers.settings import ReceiverSettings, SimulatorSettings
from hil.bench.equipment import is_in_use
from hil.doctor.installation_checks import DoctorCheck
from tracks.problems import BenchFailure

_ANSWER_S = 1.0


def check_simulator(settings: SimulatorSettings) -> Iterator[DoctorCheck]:
    """Check the simulator's settings, and that it answers and is idle."""
    yield from (DoctorCheck("simulator", "warning", note) for note in settings.notes())
    driver = simulator_driver(settings.url)
    if settings.is_virtual or driver.needs_operator:
        yield DoctorCheck("simulator", "skipped", f"It is {settings.url}, so there is nothing to contact.")
        return
    try:
        status = driver.status(settings.url)
    except BenchFailure as failure:
        yield DoctorCheck("simulator", "failed", str(failure))
        return
    if status is None:
        yield DoctorCheck("simulator", "skipped", f"The {driver.name} driver cannot ask {settings.url} for its state.")
    else:
        yield DoctorCheck("simulator", "ok" if status.is_idle else "warning", f"{settings.url}: {status.description}")


def check_receiver(settings: ReceiverSettings) -> Iterator[DoctorCheck]:
    """Check that the receiver sends valid messages and answers a query, unless a run is using it."""
    yield from (
        DoctorCheck("receiver", "warning", note) for note in receiver_driver(settings.make).link_notes(settings)
    )
    if settings.is_virtual:
        yield DoctorCheck("receiver", "skipped", "It is virtual, so there is nothing to contact.")
    elif is_in_use(settings.url):
        yield DoctorCheck("receiver", "warning", f"{settings.url} is in use by a run, and was left alone.")
    else:
        try:
            yield from _at_either_baud(settings)
        except BenchFailure as failure:
            yield DoctorCheck("receiver", "failed", str(failure))


def _at_either_baud(settings: ReceiverSettings) -> Iterator[DoctorCheck]:
    """Try `new_baud` first, where a run leaves the receiver until it is switched off."""
    if settings.new_baud not in (None, settings.baud):
        with suppress(BenchFailure):
            yield from list(_listen_and_ask(settings.model_copy(update={"baud": settings.new_baud})))
            return
    yield from _listen_and_ask(settings)


def _listen_and_ask(settings: ReceiverSettings) -> Iterator[DoctorCheck]:
    with open_port(settings.url, settings.baud) as port:
        decoder, size, began_s = StreamDecoder(), 0, time.monotonic()
        while decoder.messages < 2 and time.monotonic() - began_s < MAX_SILENCE_S:
            size += len(data := port.read(0.1))
            decoder.feed(data)
        health = LinkHealth(settings.url, began_s, decoder.other_protocol)
        health.advance(time.monotonic(), size, decoder.messages)
        trouble = next(health.at_end(settings.baud), None)
        if trouble is None:
            yield DoctorCheck("receiver", "ok", f"{settings.url} sends valid messages at {settings.baud} baud.")
        else:  # a run turns its messages on, if it takes commands
            yield DoctorCheck("receiver", "warning" if settings.configure else "failed", trouble[1])
        if settings.configure:
            receiver = receiver_driver(settings.make)(port, _ANSWER_S)
            yield DoctorCheck("receiver", "ok", f"It answers as a {receiver.name}: {receiver.version().text}.")
