"""`streamdoa capture`"""

from contextlib import suppress

from streamdoa.cli.options import command
from streamdoa.settings.capture import CaptureSettings


@command(CaptureSettings, common=("device", "to", "stream", "record"))
def capture(settings: CaptureSettings) -> None:
    """Send a microphone array's sound to an estimator."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()

    from streamdoa.arrays.load import load_array
    from streamdoa.nodes.produce import produce
    from streamdoa.producers.capture.live import open_device
    from streamdoa.producers.capture.portaudio import Stopped
    from streamdoa.producers.stft import frames_of

    array = load_array(settings.array)
    with (
        suppress(Stopped),
        open_device(array, settings, stop, settings.seconds, settings.record) as source,
    ):
        frames = frames_of(source, array, settings, samples=settings.audio)
        produce(frames, settings, mode="live", stop=stop)
