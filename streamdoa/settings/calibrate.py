"""Settings of `calibrate`."""

from pathlib import Path

from pydantic import field_validator

from streamdoa.settings.base import REQUIRED, setting
from streamdoa.settings.capture import DeviceSettings
from streamdoa.settings.frames import ArraySettings, FrameSettings
from streamdoa.settings.recording import RecordingSettings

MAX_TAKES = 120


class CalibrateSettings(RecordingSettings, FrameSettings, ArraySettings, DeviceSettings):
    takes: list[str] = setting(
        [],
        "A few seconds of speech or noise from one direction, in degrees: 20=b.wav, or with an "
        "elevation 40,15=c.wav. Without any, you are guided through them live.",
        unit="AZIMUTH=FILE",
    )
    out: Path = setting(
        REQUIRED, "The array file to write. Its SOFA file goes beside it.", unit="TOML"
    )
    step: float = setting(
        20.0, "Live: degrees from one take to the next.", unit="DEGREES", ge=360 / MAX_TAKES, le=60
    )
    seconds: float = setting(4.0, "Live: the length of each take.", unit="S", gt=0, le=60)
    pause: float = setting(4.0, "Live: the time to move between takes.", unit="S", ge=0, le=600)

    @field_validator("out")
    @classmethod
    def _is_toml(cls, out: Path) -> Path:
        if out.suffix.lower() != ".toml":
            raise ValueError("the array file's name must end in .toml")
        return out.expanduser()
