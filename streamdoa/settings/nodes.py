"""The settings of the commands that start nodes."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from streamdoa.settings.base import Settings, setting
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.link import FRAMES_ENDPOINT, REPORTS_ENDPOINT, Endpoint
from streamdoa.settings.output import OutputSettings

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


class LaunchSettings(OutputSettings, EstimatorSettings):
    """What a command takes that starts a whole pipeline around one producer."""

    view: bool = setting(False, "Also serve the live page, on a free port.")
