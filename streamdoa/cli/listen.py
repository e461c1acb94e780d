"""`streamdoa listen`"""

from streamdoa.cli.launcher import launch
from streamdoa.cli.options import command
from streamdoa.settings.capture import LivePipelineSettings


@command(LivePipelineSettings)
def listen(settings: LivePipelineSettings) -> None:
    """Track the sources that a microphone array hears, live."""
    launch("capture", settings, settings, settings, view=settings.view)
