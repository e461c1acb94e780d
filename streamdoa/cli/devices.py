"""`streamdoa devices`"""

import logging
from contextlib import suppress

import click

from streamdoa.cli.columns import columns
from streamdoa.cli.options import command
from streamdoa.settings.base import Settings
from streamdoa.text import printable

log = logging.getLogger(__name__)


@command(Settings)
def devices(settings: Settings) -> None:
    """List the sound inputs, and the presets that fit each."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()

    from streamdoa.producers.capture.choice import NO_INPUTS, fitting_presets
    from streamdoa.producers.capture.portaudio import PortAudio, Stopped

    with suppress(Stopped), PortAudio(stop) as portaudio:
        if not (inputs := portaudio.inputs()):
            log.warning(NO_INPUTS)
            return
        rows = [("#", "NAME", "HOST API", "CHANNELS", "RATE", "PRESETS THAT FIT")]
        for device in inputs:
            fitting = ", ".join(preset.name for preset in fitting_presets(device))
            fitting = fitting or ("any, if the board is behind it" if device.flexible else "-")
            channels = f"up to {device.channels}" if device.flexible else str(device.channels)
            name, rate = printable(device.name), f"{device.rate:g}"
            rows.append((str(device.index), name, device.host, channels, rate, fitting))
        click.echo(columns(rows))
