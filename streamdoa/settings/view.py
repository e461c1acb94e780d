"""Settings of the page."""

from streamdoa.settings.base import setting
from streamdoa.settings.link import ListenSettings
from streamdoa.settings.output import BearingSettings


class ViewSettings(BearingSettings, ListenSettings):
    port: int = setting(5572, "The page's port. 0 picks a free one.", unit="P", ge=0, lt=1 << 16)
    host: str = setting(
        "127.0.0.1",
        "The address to serve on. 0.0.0.0 opens the page to your network, with no password.",
        unit="ADDRESS",
        min_length=1,
    )
    audio: bool = setting(False, "Let the page play events even where --host opens it to others.")
