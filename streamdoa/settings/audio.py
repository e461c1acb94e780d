"""The direction of a fixed beam. An estimator forms it, and `--pcm` plays it."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from streamdoa.settings.base import Settings, setting


def angles_of(toward: str) -> tuple[float, float]:
    """The azimuth and elevation in "AZ" or "AZ,EL"."""
    try:
        azimuth, elevation = map(float, (toward if "," in toward else f"{toward},0").split(","))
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


class BeamSettings(Settings):
    toward: Annotated[str, BeforeValidator(_spelt)] | None = setting(
        None, "Listen in this direction, in degrees, whoever is talking.", unit="AZ[,EL]"
    )
