"""Settings of `fuse`."""

from pathlib import Path
from typing import Any, Self

from pydantic import field_validator, model_validator

from streamdoa.settings.base import REQUIRED, setting
from streamdoa.settings.estimator import FilterSettings
from streamdoa.settings.link import (
    REPORTS_ENDPOINT,
    Endpoint,
    ListenSettings,
    StreamName,
)
from streamdoa.settings.output import PositionSinks


class FuseSettings(PositionSinks, FilterSettings):
    site: Path = setting(REQUIRED, "Where each array stands.", unit="SITE.toml")
    inputs: list[str] = setting(
        [],
        f"Where estimators publish, {REPORTS_ENDPOINT} by default; or files from "
        "`locate --format jsonl`, where - is standard input.",
        unit="EP|FILE.jsonl",
    )
    publish: Endpoint | None = setting(
        None, "Publish positions here. They are then printed only with --format.", unit="EP"
    )
    events: bool = setting(False, "Ask estimators for events, and place those too.")
    stream: StreamName = setting("site", "The name in reports.", unit="NAME")
    until_end: bool = setting(False, "Exit once every array's stream has ended.")
    key: Path | None = setting(
        None, "The fuser's secret key, from `streamdoa keys`.", unit="NAME.key_secret"
    )
    server_key: Path | None = setting(None, "The estimator's public key.", unit="NAME.key")
    allow: list[Path] = setting(
        [], "A subscriber's public key, or a folder of them. May be repeated.", unit="NAME.key|DIR"
    )

    @model_validator(mode="before")
    @classmethod
    def _as_other_nodes_say_it(cls, values: Any) -> Any:
        """In a config, `endpoint` and `files` mean what they do in the other tables."""
        for name in ("endpoint", "files"):
            if name in values and "inputs" not in values:
                values = {"inputs" if key == name else key: value for key, value in values.items()}
        return values

    @field_validator("inputs", mode="before")
    @classmethod
    def _one_needs_no_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if len({"://" in name for name in self.inputs}) > 1:
            raise ValueError("give endpoints or files, not both")
        if bool(self.key) != bool(self.server_key or self.allow):
            raise ValueError("encryption needs --key (the fuser's), and --server-key or --allow")
        if self.allow and not self.publish:
            raise ValueError("--allow is for those who subscribe to --publish")
        if self.endpoint and self.publish in (self.listening.endpoint, *self.also):
            raise ValueError(f"the estimator publishes at {self.publish}: give --publish another")
        return self

    @property
    def endpoint(self) -> str | None:
        """The first estimator's; None for files."""
        first = self.inputs[0] if self.inputs else REPORTS_ENDPOINT
        return first if "://" in first else None

    @property
    def also(self) -> list[str]:
        return self.inputs[1:] if self.endpoint else []

    @property
    def listening(self) -> ListenSettings:
        keys = {"key": self.key, "server_key": self.server_key} if self.server_key else {}
        return ListenSettings.parse({"endpoint": self.endpoint, "also": self.also, **keys})

    @property
    def prints(self) -> bool:
        return super().prints and (not self.publish or "format" in self.model_fields_set)
