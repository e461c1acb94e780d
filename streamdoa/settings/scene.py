"""Settings of a synthetic scene, and how its sounds are spelt."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from streamdoa.errors import InputError, unknown
from streamdoa.settings.base import Settings, setting

USUAL_LEVEL = -30.0  # dB: leaves room under full scale for other sounds and for noise
LEVEL_RANGE = 120.0  # dB either way: the squares of such levels stay within float32

NoiseCase = Literal["I", "II", "III", "none"]
Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Sound:
    """One far source, spelt like "40 elevation=10 turn=15 tone=1000 on=2:5"."""

    azimuth: float  # degrees, at time 0
    elevation: float = 0.0  # degrees
    turn: float = 0.0  # degrees of azimuth a second, anticlockwise
    level: float = USUAL_LEVEL  # dB at a sensor, relative to a mean square of 1
    tone: float | None = None  # hertz; None for broadband noise
    band: Span | None = None  # hertz that the noise covers; None for all that the rate holds
    on: Span | None = None  # seconds; None for always
    every: float | None = None  # seconds after which `on` repeats

    def __post_init__(self) -> None:
        if abs(self.elevation) > 90:
            raise InputError("the elevation must be between -90 and 90")
        if abs(self.level) > LEVEL_RANGE:
            raise InputError(f"the level must be within {LEVEL_RANGE:g} dB of 0")
        if self.tone is not None and (self.tone <= 0 or self.band):
            raise InputError("a tone needs a frequency above 0, and no band")
        if self.every is not None and not (self.on and self.on[1] - self.on[0] < self.every):
            raise InputError("`every` needs a shorter `on` to repeat, as in on=0:2 every=5")

    @classmethod
    def parse(cls, spelling: str) -> Self:
        values: dict[str, Any] = {}
        for word in re.findall(r"[^\s,]+", re.sub(r"\s*=\s*", "=", spelling.lower())):
            name, _, value = word.rpartition("=")
            name = name or "azimuth"
            if name not in cls.__dataclass_fields__:
                raise unknown("word", name, cls.__dataclass_fields__)
            if name in values:
                raise InputError(f"the {name} is given twice: write NAME=VALUE after the azimuth")
            values[name] = _span(name, value) if name in ("band", "on") else _number(name, value)
        if "azimuth" not in values:
            raise InputError("start with the azimuth, as in '40 tone=1000'")
        return cls(**values)


class SceneSettings(Settings):
    array: str = setting(
        "ring:8:0.05", "The array that hears the scene: a preset or a file.", unit="NAME|FILE"
    )
    sound: list[str] = setting(
        ["60"],
        "A source: its azimuth, then any of elevation=DEG turn=DEG/S level=DB tone=HZ band=LO:HI "
        "on=FROM:TO every=S, as in '40 turn=15 on=2:5'. May be repeated. 'none' for noise alone.",
        unit="WORDS",
    )
    noise: NoiseCase = setting(
        "I",
        "The paper's noise case: I is steady, II changes over time, III over sensors too.",
        unit="CASE",
    )
    snr: float = setting(
        20.0,
        "The power of all sounds together over the mean power of the noise.",
        unit="DB",
        ge=-LEVEL_RANGE,
        le=LEVEL_RANGE,
    )
    burst: float | None = setting(
        None,
        "How long the noise of cases II and III holds a level. By default one frame.",
        unit="SECONDS",
        gt=0,
    )
    rate: float | None = setting(
        None, "Samples a second. By default 16000, or 100 with --snapshots.", unit="HZ", gt=0
    )
    seconds: float | None = setting(
        None, "The length of the scene. By default it is endless.", unit="S", gt=0
    )
    seed: int = setting(0, "The same seed gives the same samples.", unit="N", ge=0)
    snapshots: float | None = setting(
        None, "Make the paper's narrowband snapshots at this frequency, not audio.", unit="HZ", gt=0
    )
    save: Path | None = setting(
        None,
        "Write the audio here, with its ground truth as .json; send it only if --to is given.",
        unit="WAV",
    )

    @property
    def sounds(self) -> tuple[Sound, ...]:
        return _sounds(self.sound)

    @field_validator("sound", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> list[str]:
        """In TOML, one sound needs no list, and a bare azimuth no quotes."""
        return list(map(str, value if isinstance(value, list | tuple) else [value]))

    @field_validator("noise", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        cases = {"i": "I", "ii": "II", "iii": "III", "1": "I", "2": "II", "3": "III"}
        return cases.get(str(value).lower(), value)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        _sounds(self.sound)
        if self.save and self.snapshots:
            raise ValueError("a WAV holds audio, not snapshots: drop `save` or `snapshots`")
        if self.save and self.save.suffix.lower() != ".wav":
            raise ValueError(f"cannot save to {self.save}: give a name that ends in .wav")
        if self.save and self.seconds is None:
            raise ValueError("an endless scene would fill the disk: give `seconds` with `save`")
        return self


#: A circling source, a still one and a whistle that comes and goes, in gusty noise.
DEMO_SCENE: dict[str, Any] = {
    "sound": [
        "20 elevation=10 turn=12",
        "215 elevation=25 on=1.5:20 every=22",
        "300 elevation=15 band=1500:4000 on=4:7.5 every=7",
    ],
    "noise": "III",
    "snr": 10.0,
    "burst": 1.5,
}


def _sounds(spellings: list[str]) -> tuple[Sound, ...]:
    sounds = []
    for spelling in spellings:
        try:
            if spelling.lower() != "none":
                sounds.append(Sound.parse(spelling))
        except InputError as error:
            raise InputError(f"sound {spelling!r}: {error}") from None
    return tuple(sounds)


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"the {name} must be a number, not {text!r}")


def _span(name: str, text: str) -> Span:
    """FROM:TO, where an end that is left out is open."""
    first, colon, last = text.partition(":")
    span = _number(name, first or "0"), _number(name, last) if last else math.inf
    if not colon or not 0 <= span[0] < span[1]:
        raise InputError(f"write {name}=FROM:TO, rising from 0 or more, not {text!r}")
    return span
