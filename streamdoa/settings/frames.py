"""Settings of whatever makes frames."""

from pydantic import field_validator

from streamdoa.settings.base import REQUIRED, Settings, setting

ARRAY_HELP = (
    "A preset (see `streamdoa arrays`), ambix, fuma, or a file: TOML, CSV, XML, SOFA or ODAS .cfg."
)


class ArraySettings(Settings):
    array: str = setting(REQUIRED, ARRAY_HELP, unit="NAME|FILE")


class OptionalArraySettings(Settings):
    """For commands that read recordings, some of which declare their array."""

    array: str | None = setting(
        None, f"{ARRAY_HELP} SAC and .amb files need none.", unit="NAME|FILE"
    )


class FrameSettings(Settings):
    band: tuple[float, float] | None = setting(
        None, "Frequencies to use, in hertz. By default they suit the array and rate.", unit="LO HI"
    )
    speed: float | None = setting(
        None, "Speed of the waves. By default the array's own, or 343.", unit="M/S", gt=0
    )
    rotation: float | None = setting(
        None,
        "How far the array is mounted anticlockwise of your 0°; added to every azimuth. "
        "By default the array's own, or 0.",
        unit="DEGREES",
    )

    @field_validator("band")
    @classmethod
    def _rises(cls, band: tuple[float, float] | None) -> tuple[float, float] | None:
        if band is not None and not 0 <= band[0] < band[1]:
            raise ValueError("give the lower frequency first, and neither below 0")
        return band
