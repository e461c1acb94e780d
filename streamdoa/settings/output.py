"""Settings of whatever prints tracks."""

from typing import Literal, Self

from pydantic import model_validator

from streamdoa.settings.base import Settings, setting


class OutputSettings(Settings):
    format: Literal["table", "jsonl", "csv"] = setting(
        "table", "A table is for people; the others hold every update.", unit="FORMAT"
    )
    spectrum: bool = setting(False, "With --format jsonl, also print γ against azimuth.")
    back_azimuth: bool = setting(
        False, "Show bearings clockwise from north, where +y is north. JSON and CSV gain a field."
    )

    @model_validator(mode="after")
    def _spectrum_fits(self) -> Self:
        if self.spectrum and self.format != "jsonl":
            raise ValueError("spectra are printed only as JSON Lines: add --format jsonl")
        return self
