"""What a user may say about the receiver."""

from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from tracks.settings.base import Settings

RateHz = Literal[1, 2, 4, 5, 8, 10, 20, 25, 40, 50]
NavigationMode = Literal["auto", "pedestrian", "car", "marine", "balloon", "airborne", "quadcopter", "mower"]
Constellation = Literal["gps", "glonass", "galileo", "beidou", "navic"]
Sentence = Literal["GGA", "GSA", "GSV", "GLL", "RMC", "VTG", "ZDA", "GNS", "GBS", "GRS", "DTM", "GST", "PSTI030"]


class ReceiverSettings(Settings):
    """The receiver. A bare string stands for `url`. What is not given is left as the receiver has it."""

    url: str = Field("virtual", min_length=1)
    """virtual, a device such as /dev/ttyUSB0 or COM4, or a pyserial URL such as socket://HOST:PORT."""
    baud: int = Field(115_200, ge=50, le=12_000_000)
    """The rate that the receiver is at now."""
    configure: bool = True
    """False sends the receiver nothing, for another make than SkyTraq."""
    restart: Literal["cold", "warm", "hot", "none"] = "cold"
    """Before the run. Playing a scenario again sends time backwards, which only a cold start is sure to survive."""
    rate_hz: RateHz = 1
    messages: Literal["nmea", "binary"] = "nmea"
    sentences: dict[Sentence, Annotated[int, Field(ge=0, le=255)]] | None = None
    """NMEA intervals by sentence, such as {GSV: 5}. 1 is every fix and 0 is off."""
    raw_measurements: bool = False
    """Pseudorange, carrier and Doppler. Needs binary messages."""
    navigation_mode: NavigationMode | None = None
    elevation_mask_deg: int | None = Field(None, ge=0, le=90)
    cn0_mask_db_hz: int | None = Field(None, ge=0, le=60)
    constellations: tuple[Constellation, ...] | None = Field(None, min_length=1)
    leap_seconds: int | None = Field(None, ge=0, le=127)
    """GPS minus UTC, for the receiver to use until it has read the broadcast count."""
    hot_restart_on_loss: bool = False
    """Hot-restart the receiver each time it loses its fix."""
    flash: bool = False
    """Keep the settings after power-off. Otherwise they go to RAM."""

    @property
    def is_virtual(self) -> bool:
        return self.url == "virtual"

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"url": given} if isinstance(given, str) else given

    @field_validator("url")
    @classmethod
    def _trimmed(cls, url: str) -> str:
        if url.isalpha() and url.lower() != "virtual" and get_close_matches(url.lower(), ["virtual"], cutoff=0.75):
            raise ValueError(f"'{url}' is not a port. Did you mean 'virtual'?")
        return "virtual" if url.strip().lower() == "virtual" else url.strip()

    @field_validator("sentences", mode="before")
    @classmethod
    def _capitals(cls, given: Any) -> Any:
        return {str(name).upper(): value for name, value in given.items()} if isinstance(given, dict) else given

    @field_validator("constellations", "messages", "restart", "navigation_mode", mode="before")
    @classmethod
    def _small_letters(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return [str(name).lower() for name in given]
        return given.lower() if isinstance(given, str) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.raw_measurements and self.messages != "binary":
            raise ValueError("raw_measurements needs `messages: binary`")
        if self.hot_restart_on_loss and not self.configure:
            raise ValueError("hot_restart_on_loss sends commands, which `configure: false` forbids. Remove one")
        return self
