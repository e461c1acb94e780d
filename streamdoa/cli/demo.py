"""`streamdoa demo`"""

from streamdoa.cli.launcher import launch
from streamdoa.cli.options import command
from streamdoa.settings.nodes import DemoSettings, SynthSettings
from streamdoa.settings.scene import DEMO_SCENE


@command(DemoSettings)
def demo(settings: DemoSettings) -> None:
    """Track a synthetic scene, live. It needs no hardware."""
    scene = SynthSettings.parse(DEMO_SCENE | {"seconds": settings.seconds, "stream": "demo"})
    launch("synth", scene, settings, settings, view=settings.view)
