"""Settings of `locate`, from Python and as a command."""

from streamdoa.limits import MAX_STREAM_NAME
from streamdoa.settings.base import REQUIRED, setting
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings, OptionalArraySettings
from streamdoa.settings.output import AudioSinks, PlotSinks
from streamdoa.settings.recording import RecordingSettings


class AnalysisSettings(RecordingSettings, EstimatorSettings, FrameSettings):
    """All that decides a recording's tracks, besides the array."""


class LocateSettings(AnalysisSettings, AudioSinks, PlotSinks, OptionalArraySettings):
    files: list[str] = setting(
        REQUIRED, "A recording, or its channels in order; - is standard input.", unit="FILE"
    )
    stream: str | None = setting(
        None,
        "The name in reports. By default the recording's.",
        unit="NAME",
        min_length=1,
        max_length=MAX_STREAM_NAME,
    )
