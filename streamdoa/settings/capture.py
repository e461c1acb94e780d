"""Settings of whatever opens a sound card."""

import math
from pathlib import Path

from pydantic import field_validator

from streamdoa.settings.base import setting
from streamdoa.settings.frames import ArraySettings, FrameSettings, OptionalArraySettings
from streamdoa.settings.link import SendSettings
from streamdoa.settings.nodes import LaunchSettings
from streamdoa.settings.recording import MAX_CHANNELS, RecordingSettings

CHECK_SECONDS = 6.0  # of live sound for each direction: time to walk there, and to say a sentence
LEAST_ANGLE = 30.0  # degrees between known directions, and from opposite, to expose a mirror image


class DeviceSettings(OptionalArraySettings):
    device: str | None = setting(
        None,
        "Part of the input's name, or its number (see `streamdoa devices`). "
        "By default the one that suits the array.",
        unit="NAME",
        coerce_numbers_to_str=True,
    )
    rate: int | None = setting(
        None, "Samples a second. By default one that the device supports.", unit="HZ", gt=0, le=1e7
    )
    channels: int | None = setting(
        None,
        "How many channels to open, microphones or not. By default what the array or device says.",
        unit="N",
        ge=1,
        le=MAX_CHANNELS,
    )


class LiveSettings(FrameSettings, ArraySettings, DeviceSettings):
    seconds: float | None = setting(None, "Stop after this long.", unit="S", gt=0)
    record: Path | None = setting(None, "Also write every channel to this new file.", unit="WAV")


class CaptureSettings(SendSettings, LiveSettings):
    """What `capture` takes."""


class LivePipelineSettings(LaunchSettings, LiveSettings):  # type: ignore[misc, unused-ignore]
    """What `listen` takes."""


class CheckSettings(RecordingSettings, FrameSettings, DeviceSettings):
    files: list[str] = setting(
        [], "A recording, or its channels or parts. Without one, the check is live.", unit="FILE"
    )
    known: list[float] = setting(
        [],
        "The azimuth from which you make the sound. Give two, about 90° apart, to rule out a "
        "mirror image; a recording is then split into equal parts.",
        unit="DEGREES",
    )
    seconds: float | None = setting(
        None,
        f"How much sound to take for each direction. By default {CHECK_SECONDS:g} s live, "
        "or the whole recording.",
        unit="S",
        gt=0,
    )

    @field_validator("known")
    @classmethod
    def _tell_a_mirror(cls, known: list[float]) -> list[float]:
        sines = [abs(math.sin(math.radians(azimuth - known[0]))) for azimuth in known[1:]]
        if sines and math.degrees(math.asin(max(sines))) < LEAST_ANGLE - 1e-9:
            raise ValueError("alike or opposite directions hide a mirror image; try 90° apart")
        return known
