"""The table of formats and the table of sinks, which are also their flags, keys and help.

Each line names its code as "module:Class" below `streamdoa.sinks`, which is imported only if it is
asked for. A command takes a group of sinks by inheriting from it.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import AfterValidator, model_validator

from streamdoa.settings.audio import BeamSettings
from streamdoa.settings.base import Settings, setting
from streamdoa.settings.estimator import FilterSettings
from streamdoa.settings.link import ListenSettings, host_and_port


class Format(NamedTuple):
    code: str
    suffix: str  # of a file in this format
    help: str


FORMATS = {
    "table": Format("formats.table:Table", ".txt", "for people"),
    "jsonl": Format("formats.jsonl:JsonLines", ".jsonl", "every report"),
    "csv": Format("formats.tracks:Csv", ".csv", "a row for each track at each update"),
    "events": Format("formats.events:EventCsv", ".events.csv", "CSV, a row for each sound"),
    "raven": Format("formats.raven:Raven", ".selections.txt", "a selection table"),
    "audacity": Format("formats.audacity:Audacity", ".labels.txt", "labels"),
}
POSITION_FORMATS = {
    "table": Format("positions.table:Table", ".txt", "for people"),
    "jsonl": FORMATS["jsonl"],
    "csv": Format("positions.rows:Csv", ".csv", "a row for each source at each update"),
    "geojson": Format("positions.geojson:GeoJson", ".geojson", "for maps"),
}

if TYPE_CHECKING:
    FormatName = str
    PositionFormatName = str
else:
    FormatName = Literal[tuple(FORMATS)]
    PositionFormatName = Literal[tuple(POSITION_FORMATS)]


def choice_of(formats: Mapping[str, Format]) -> Any:
    uses = "; ".join(f"{name}: {format.help}" for name, format in formats.items())
    return setting("table", f"What to print ({uses}).", unit="FORMAT")


def sink(code: str, help: str, *, unit: str | None = None, prints: bool = True) -> Any:
    """Declare the setting that turns a sink on. Without `prints`, it replaces what is printed."""
    field = setting(None if unit else False, help, unit=unit)
    field.json_schema_extra |= {"sink": code, "prints": prints}
    return field


def split_address(address: str) -> tuple[str, int]:
    parts = host_and_port(f"tcp://{address}")
    if not parts or not 0 < parts[1] < 1 << 16:
        raise ValueError("give the listener as HOST:PORT, such as 127.0.0.1:9000")
    return parts


def _checked(address: str) -> str:
    split_address(address)
    return address


Address = Annotated[str, AfterValidator(_checked)]


class BearingSettings(Settings):
    back_azimuth: bool = setting(
        False, "Show bearings as back-azimuth: clockwise from north, where +y is north."
    )


class OutputSettings(BearingSettings):
    """All that decides the text that is printed."""

    formats: ClassVar[Mapping[str, Format]] = FORMATS
    format: FormatName = choice_of(FORMATS)
    spectrum: bool = setting(False, "With --format jsonl, also print power against azimuth.")

    @model_validator(mode="after")
    def _spectrum_fits(self) -> Self:
        if self.spectrum and self.format != "jsonl":
            raise ValueError("spectra are printed only as JSON Lines: add --format jsonl")
        return self

    @property
    def sinks(self) -> list[str]:
        """The code of each sink that is turned on."""
        return [line["sink"] for line in self._turned_on()]

    @property
    def prints(self) -> bool:
        return all(line["prints"] for line in self._turned_on())

    def _turned_on(self) -> list[Any]:
        lines: dict[str, Any] = {
            name: field.json_schema_extra for name, field in type(self).model_fields.items()
        }
        return [line for name, line in lines.items() if "sink" in line and getattr(self, name)]


class PlotSinks(OutputSettings):
    plot: Path | None = sink("plot.figure:Plot", "Also draw bearing against time.", unit="PNG")


class ClipSinks(OutputSettings):
    audio: Path | None = sink(
        "audio.folder:ClipFolder", "Also write each event's own sound to this folder.", unit="DIR"
    )


class AudioSinks(ClipSinks, BeamSettings):
    pcm: bool = sink(
        "audio.pcm:Pcm", "Write the current talker to stdout, as mono s16le.", prints=False
    )
    pcm_rate: int | None = setting(
        None, "The rate of PCM output. By default the input's.", unit="HZ", ge=1000, le=768_000
    )

    @model_validator(mode="after")
    def _pcm_fits(self) -> Self:
        if self.pcm_rate and not (self.pcm or getattr(self, "odas_separated", None)):
            raise ValueError("--pcm-rate is the rate of --pcm: add that")
        if self.pcm and self.format != "table" and not getattr(self, "append", None):
            raise ValueError(f"--pcm takes standard output, which leaves none for {self.format}")
        return self


class PeerSinks(OutputSettings):
    ros: bool = sink("peers.ros:Ros", "Also publish to ROS 2.")
    frame_id: str | None = setting(
        None, "The frame in ROS messages. By default the stream's name.", unit="NAME"
    )
    mqtt: str | None = sink(
        "peers.mqtt:Mqtt",
        "Also send JSON to this broker. mqtts:// is TLS; the password is $STREAMDOA_MQTT_PASSWORD.",
        unit="mqtt://HOST:PORT/PREFIX",
    )
    mqtt_ca: Path | None = setting(
        None, "For mqtts://: the certificate to trust, in place of the system's.", unit="FILE"
    )
    mqtt_rate: float = setting(
        2.0,
        "Tracks and positions a second to the broker; a new or lost source goes at once.",
        unit="HZ",
        gt=0,
        le=1000,
    )
    osc: Address | None = sink("peers.osc:Osc", "Also send ADM-OSC here.", unit="HOST:PORT")


class OdasSinks(AudioSinks):
    odas: Address | None = sink(
        "odas.sources:OdasTracked", "Also send ODAS's tracked sources here.", unit="HOST:PORT"
    )
    odas_potential: Address | None = sink(
        "odas.sources:OdasPotential", "Also send ODAS's potential sources here.", unit="HOST:PORT"
    )
    odas_separated: Address | None = sink(
        "audio.odas:OdasSeparated", "Also send ODAS's separated sound here.", unit="HOST:PORT"
    )


class LogSinks(OutputSettings):
    append: Path | None = sink(
        "formats.append:Append",
        "Add whole lines to this file instead of printing them.",
        unit="FILE",
        prints=False,
    )


class LiveSinks(OdasSinks, PeerSinks, LogSinks):
    """All that `subscribe`, `listen` and `demo` can do with reports."""


class PositionSinks(PeerSinks, LogSinks):
    """All that `fuse` can do with reports."""

    formats: ClassVar[Mapping[str, Format]] = POSITION_FORMATS
    format: PositionFormatName = choice_of(POSITION_FORMATS)
    plot: Path | None = sink("positions.plot:Plot", "Also draw a map of the site.", unit="PNG")


class SubscribeSettings(LiveSinks, FilterSettings, ListenSettings):
    until_end: bool = setting(
        False, "Exit once every stream has ended, or the one that --stream names."
    )
