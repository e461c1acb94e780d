"""Settings of whatever makes or takes each source's own sound."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from streamdoa.settings.base import Settings, setting
from streamdoa.settings.link import host_and_port

MAX_PCM_RATE = 768_000  # hertz: the most that any sound card plays


def angles_of(toward: str) -> tuple[float, float]:
    """The azimuth and elevation in "AZ" or "AZ,EL"."""
    try:
        azimuth, elevation = map(float, toward.split(",") if "," in toward else (toward, 0))
    except ValueError:
        raise ValueError("give degrees as AZ or AZ,EL, such as 90 or 90,20") from None
    if not (abs(azimuth) <= 360 and abs(elevation) <= 90):
        raise ValueError("an azimuth lies within ±360°, and an elevation within ±90°")
    return azimuth % 360, elevation


def _spelt(toward: Any) -> str:
    """Python and TOML may also give a number or a pair."""
    text = ",".join(map(str, toward)) if isinstance(toward, list | tuple) else str(toward)
    angles_of(text)
    return text


def _listener(address: str) -> str:
    parts = host_and_port(f"tcp://{address}")
    if not parts or not 0 < parts[1] < 1 << 16:
        raise ValueError("give the listener as HOST:PORT, such as 127.0.0.1:10000")
    return address


class BeamSettings(Settings):
    toward: Annotated[str, BeforeValidator(_spelt)] | None = setting(
        None, "Listen in this direction, in degrees, whoever is talking.", unit="AZ[,EL]"
    )


class ClipSettings(Settings):
    audio: Path | None = setting(
        None, "Write each event's own sound to a WAV file in this folder.", unit="DIR"
    )


class AudioSettings(ClipSettings, BeamSettings):
    pcm: bool = setting(False, "Write the current talker to stdout, as mono s16le.")
    pcm_rate: int | None = setting(
        None,
        "The rate of --pcm and --odas-separated. By default it is the input's.",
        unit="HZ",
        ge=1,
        le=MAX_PCM_RATE,
    )
    odas_separated: Annotated[str, AfterValidator(_listener)] | None = setting(
        None, "Also send ODAS's separated sound to this listener.", unit="HOST:PORT"
    )

    @property
    def wants_audio(self) -> bool:
        return self.pcm or self.audio is not None or self.odas_separated is not None

    @model_validator(mode="after")
    def _pcm_is_asked_for(self) -> Self:
        if self.pcm_rate is not None and not (self.pcm or self.odas_separated):
            raise ValueError("--pcm-rate needs --pcm or --odas-separated")
        if self.toward is not None and not self.pcm:
            raise ValueError("--toward fixes the beam of --pcm: add that")
        return self
