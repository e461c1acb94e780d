"""Settings of whatever prints tracks."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from streamdoa.settings.base import Settings, setting
from streamdoa.settings.link import ListenSettings, host_and_port


class BearingSettings(Settings):
    back_azimuth: bool = setting(
        False, "Show bearings as back-azimuth: clockwise from north, where +y is north."
    )


class OutputSettings(BearingSettings):
    format: Literal["table", "jsonl", "csv"] = setting(
        "table", "A table is for people; the others hold every update.", unit="FORMAT"
    )
    spectrum: bool = setting(False, "With --format jsonl, also print γ against azimuth.")

    @model_validator(mode="after")
    def _spectrum_fits(self) -> Self:
        if self.spectrum and self.format != "jsonl":
            raise ValueError("spectra are printed only as JSON Lines: add --format jsonl")
        return self


def split_address(address: str) -> tuple[str, int]:
    parts = host_and_port(f"tcp://{address}")
    if not parts or not 0 < parts[1] < 1 << 16:
        raise ValueError("give the listener as HOST:PORT, such as 127.0.0.1:9000")
    return parts


def _checked(address: str) -> str:
    split_address(address)
    return address


Address = Annotated[str, AfterValidator(_checked)]


class SubscribeSettings(OutputSettings, ListenSettings):
    until_end: bool = setting(
        False, "Exit once every stream has ended, or the one that --stream names."
    )
    append: Path | None = setting(
        None, "Add whole lines to this file instead of printing them.", unit="FILE"
    )
    odas: Address | None = setting(
        None, "Also send ODAS's tracked sources to this listener.", unit="HOST:PORT"
    )
    odas_potential: Address | None = setting(
        None, "Also send ODAS's potential sources to this listener.", unit="HOST:PORT"
    )
