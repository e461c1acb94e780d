"""`streamdoa listen`"""

from contextlib import suppress

from streamdoa.cli.options import command
from streamdoa.settings.capture import LivePipelineSettings


@command(LivePipelineSettings, common=("array", "device", "view", "format", "audio", "record"))
def listen(settings: LivePipelineSettings) -> None:
    """Track the sources that a microphone array hears, live."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()

    from streamdoa.arrays.load import load_array
    from streamdoa.nodes.listen import Listener
    from streamdoa.producers.capture.live import open_device
    from streamdoa.producers.capture.portaudio import Stopped
    from streamdoa.producers.stft import frames_of
    from streamdoa.settings.link import DEFAULT_STREAM

    array, listener = load_array(settings.array), Listener(settings, DEFAULT_STREAM)
    with (
        suppress(Stopped),
        open_device(array, settings, stop, settings.seconds, settings.record) as source,
    ):
        listener.run(frames_of(source, array, settings, samples=listener.needs_samples), stop)
