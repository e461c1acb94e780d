"""`streamdoa listen`"""

from streamdoa.cli.launcher import launch
from streamdoa.cli.options import command
from streamdoa.settings.capture import LivePipelineSettings


@command(LivePipelineSettings)
def listen(settings: LivePipelineSettings) -> None:
    """Track the sources that a microphone array hears, live."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()

    from streamdoa.arrays.load import load_array
    from streamdoa.producers.capture.choice import choose
    from streamdoa.producers.capture.portaudio import PortAudio, Stopped
    from streamdoa.producers.capture.recorder import check_new

    # Mistakes in the set-up are named before any node has started or printed a heading.
    array = load_array(settings.array)
    if settings.record:
        check_new(settings.record)
    try:
        with PortAudio(stop) as portaudio:
            choice = choose(portaudio, array, settings)
    except Stopped:
        return
    chosen = {"device": settings.device or choice.device.name, "channels": choice.channels}
    if not stop.is_set():
        launch(
            "capture", settings.model_copy(update=chosen), settings, settings, view=settings.view
        )
