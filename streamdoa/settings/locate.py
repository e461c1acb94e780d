"""Settings of `locate`, from Python and as a command."""

from pathlib import Path

from streamdoa.limits import MAX_STREAM_NAME
from streamdoa.settings.base import REQUIRED, setting
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import ArraySettings, FrameSettings
from streamdoa.settings.output import OutputSettings
from streamdoa.settings.recording import RecordingSettings


class AnalysisSettings(RecordingSettings, EstimatorSettings, FrameSettings):
    """All that decides a recording's tracks, besides the array."""


class LocateSettings(AnalysisSettings, OutputSettings, ArraySettings):
    files: list[str] = setting(
        REQUIRED, "A recording, or its channels in order; - is standard input.", unit="FILE"
    )
    plot: Path | None = setting(None, "Also draw bearing against time.", unit="PNG")
    stream: str | None = setting(
        None,
        "The name in reports. By default the recording's.",
        unit="NAME",
        min_length=1,
        max_length=MAX_STREAM_NAME,
    )
