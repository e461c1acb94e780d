"""The settings of the commands that start nodes."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from streamdoa.settings.base import REQUIRED, Settings, setting
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings, OptionalArraySettings
from streamdoa.settings.link import (
    FRAMES_ENDPOINT,
    REPORTS_ENDPOINT,
    Endpoint,
    SendSettings,
    StreamName,
)
from streamdoa.settings.output import LiveSinks
from streamdoa.settings.recording import RecordingSettings
from streamdoa.settings.scene import SceneSettings

MAX_WORKERS = 256


class ServerSettings(Settings):
    source: Endpoint = setting(FRAMES_ENDPOINT, "Where to take frames.", unit="EP", flag="from")
    publish: Endpoint = setting(REPORTS_ENDPOINT, "Where to publish reports.", unit="EP")
    workers: int = setting(
        1, "Processes to spread the streams over.", unit="N", ge=1, le=MAX_WORKERS
    )
    subscribers: int = setting(
        1, "Keep a replay's reports until this many subscribers have connected.", unit="N", ge=0
    )
    audio: bool = setting(
        False, "Publish each source's own sound to subscribers that ask. Producers need it too."
    )
    key: Path | None = setting(
        None, "The estimator's secret key, from `streamdoa keys`.", unit="NAME.key_secret"
    )
    allow: list[Path] = setting(
        [], "A client's public key, or a folder of them. May be repeated.", unit="NAME.key|DIR"
    )

    @model_validator(mode="after")
    def _can_serve(self) -> Self:
        if self.source == self.publish:
            raise ValueError(f"--from and --publish are both {self.source}: give each its own")
        if bool(self.key) != bool(self.allow):
            raise ValueError("encryption needs both --key (the estimator's) and --allow")
        return self


class EstimateSettings(EstimatorSettings, ServerSettings):
    pass


class ReplaySettings(SendSettings, RecordingSettings, FrameSettings, OptionalArraySettings):
    files: list[str] = setting(
        REQUIRED, "A recording, or its channels in order; - is standard input.", unit="FILE"
    )
    fast: bool = setting(False, "Go as fast as the estimator can, not in real time.")
    # Unlike other producers, a recording has a name of its own.
    stream: StreamName | None = setting(  # type: ignore[assignment]
        None, "The name in reports. By default the recording's.", unit="NAME"
    )


class SynthSettings(SendSettings, FrameSettings, SceneSettings):
    fast: bool = setting(False, "Go as fast as the estimator can, and lose nothing.")


class LaunchSettings(LiveSinks, EstimatorSettings):
    """What a command takes that starts a whole pipeline around one producer."""

    view: bool = setting(False, "Also serve the live page, on a free port.")


class DemoSettings(LaunchSettings):
    seconds: float | None = setting(None, "Stop after this long.", unit="S", gt=0)


class CompileSettings(EstimatorSettings, FrameSettings, OptionalArraySettings):
    array: str | None = setting(None, "Only what this array needs.", unit="NAME|FILE")
    rate: float = setting(16000, "Its samples a second.", unit="HZ", gt=0, le=1e7)
    audio: bool = setting(False, "With --array or --method: also what separating audio needs.")


class RunSettings(Settings):
    config: Path = setting(REQUIRED, "A table of settings for each node.", unit="CONFIG.toml")


class KeysSettings(Settings):
    names: list[Path] = setting(
        REQUIRED, "Whose keys they are, such as keys/estimator or keys/porch.", unit="NAME"
    )
