"""Settings of whatever reads recordings."""

from typing import Literal, Self

from pydantic import model_validator

from streamdoa.settings.base import Settings, setting

MAX_CHANNELS = 1024  # in a recording, of which the array may use only some

# The kind of number, its bits and its byte order: as ffmpeg names them, then ALSA's S24_LE as
# PulseAudio does, then complex pairs as SigMF does.
Encoding = Literal[
    "u8", "s16le", "s24le", "s32le", "f32le", "f64le", "s16be", "s24be", "s32be", "f32be", "f64be",
    "s24-32le",
    "cu8", "ci8", "ci16le", "ci32le", "cf32le", "cf64le",
]  # fmt: skip


class RecordingSettings(Settings):
    raw: Encoding | None = setting(
        None, "Read interleaved samples that have no header.", unit="ENCODING"
    )
    raw_rate: float | None = setting(None, "Samples a second, with --raw.", unit="HZ", gt=0)
    raw_channels: int | None = setting(
        None, "The number of channels, with --raw.", unit="N", ge=1, le=MAX_CHANNELS
    )
    carrier: float | None = setting(
        None,
        "What complex samples were tuned to, as in 433.92e6. By default SigMF's own.",
        unit="HZ",
        gt=0,
        le=1e15,
    )
    traces: list[str] = setting(
        [],
        "Read only these miniSEED or SAC traces, in this order, as in 'AV.ADKI.*.HDF'. "
        "May be repeated.",
        unit="PATTERN",
    )

    @model_validator(mode="after")
    def _raw_is_described(self) -> Self:
        given = [value is not None for value in (self.raw, self.raw_rate, self.raw_channels)]
        if any(given) and not all(given):
            raise ValueError(
                "raw samples need all three of --raw, --raw-rate and --raw-channels, "
                "as in --raw s16le --raw-rate 16000 --raw-channels 8"
            )
        if self.raw and self.raw.startswith("c") != (self.carrier is not None):
            raise ValueError(
                f"--raw {self.raw} is real: drop --carrier, or name a complex encoding"
                if self.carrier
                else "complex samples need --carrier, the frequency they were tuned to, in hertz"
            )
        return self
