"""`streamdoa demo`"""

from streamdoa.cli.launcher import play
from streamdoa.cli.options import command
from streamdoa.errors import InputError
from streamdoa.settings.base import setting
from streamdoa.settings.nodes import DemoSettings, SynthSettings
from streamdoa.settings.output import LiveSinks, PositionSinks
from streamdoa.settings.scene import DEMO_SCENE


class _Settings(DemoSettings):
    site: bool = setting(False, "Place two moving sources with three arrays, as `fuse` does.")


@command(_Settings, common=("view", "site", "seconds", "format"))
def demo(settings: _Settings) -> None:
    """Track a synthetic scene, live. It needs no hardware."""
    if settings.site:
        _play_site(settings)
    else:
        scene = DEMO_SCENE | {"seconds": settings.seconds, "stream": "demo"}
        play(SynthSettings.parse(scene), settings)


def _play_site(settings: _Settings) -> None:
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()
    given = settings.model_dump(include=set(LiveSinks.model_fields), exclude_unset=True)
    for name in given.keys() - PositionSinks.model_fields.keys():
        raise InputError(f"--{name.replace('_', '-')} is for one array: drop it, or --site")
    sinks = PositionSinks.parse(given)

    from streamdoa.nodes.fuse.demo import play_site

    play_site(settings, sinks, stop)
