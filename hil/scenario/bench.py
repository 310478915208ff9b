"""The scenario's `bench` key."""

from pydantic import Field, field_validator

from drivers.skydel.settings import SimulatorSettings
from drivers.skytraq.budget import link_notes
from drivers.skytraq.settings import ReceiverSettings
from drivers.virtual.settings import Faults, VirtualSettings


class Bench(VirtualSettings):
    """The two devices. The other keys describe the virtual ones."""

    simulator: SimulatorSettings = Field(default_factory=SimulatorSettings)
    receiver: ReceiverSettings = Field(default_factory=ReceiverSettings)

    @field_validator("receiver")
    @classmethod
    def _gives_fixes(cls, receiver: ReceiverSettings) -> ReceiverSettings:
        intervals = receiver.sentences or {}
        if receiver.messages == "nmea" and intervals.get("GGA") == 0 and not intervals.get("GNS"):
            raise ValueError("without GGA or GNS the fixes have no height above the ellipsoid. Leave one of them on")
        return receiver

    @property
    def has_virtual_device(self) -> bool:
        return self.simulator.kind == "virtual" or self.receiver.is_virtual

    def notes(self) -> list[str]:
        """What is set here, but cannot do in a run what the user may expect."""
        notes = [*self.simulator.notes(), *link_notes(self.receiver, len(self.simulator.signals))]
        if self.receiver.is_virtual and self.simulator.kind != "virtual":
            notes.append("The virtual receiver hears only the virtual simulator, so it gets no signal in this run.")
        if not self.receiver.is_virtual and self.simulator.kind == "virtual":
            notes.append(f"The virtual simulator has no radio, so {self.receiver.url} gets no signal from it.")
        if not self.receiver.is_virtual and self.faults != Faults():
            notes.append("This run does not apply bench.faults: they belong to `receiver: virtual` and `hil bench`.")
        faults = self.faults
        if self.receiver.messages == "binary" and (faults.geoid_mixup or faults.stale_leap_seconds is not None):
            notes.append("geoid_mixup and stale_leap_seconds do not show in binary messages: ECEF, in GPS time.")
        if self.receiver.messages != "binary" and faults.only_0xa8:
            notes.append("only_0xa8 does not show in NMEA. Set `messages: binary` under bench.receiver.")
        return notes
