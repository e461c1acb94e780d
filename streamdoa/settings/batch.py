"""Settings of `batch`."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from streamdoa.settings.base import REQUIRED, setting
from streamdoa.settings.frames import OptionalArraySettings
from streamdoa.settings.locate import AnalysisSettings
from streamdoa.settings.output import ClipSinks

EVENT_FORMATS = ("events", "raven", "audacity")


class ResultSettings(AnalysisSettings, ClipSinks):
    """All that decides the text of a result, besides the recording and the array."""

    @property
    def lists_events(self) -> bool:
        return self.format in EVENT_FORMATS


class BatchSettings(ResultSettings, OptionalArraySettings):
    paths: list[Path] = setting(REQUIRED, "Recordings, or folders to search.", unit="FILE_OR_DIR")
    out: Path = setting(REQUIRED, "The folder for the results.", unit="DIR")
    scheduler: str | None = setting(
        None, "A running Dask scheduler. By default a local cluster is started.", unit="ADDRESS"
    )
    workers: int | None = setting(
        None, "Processes in the local cluster. By default one for each core.", unit="N", ge=1
    )

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.scheduler and self.workers:
            raise ValueError("--workers sizes a local cluster: drop it or --scheduler")
        return self
