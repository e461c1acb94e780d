"""`streamdoa synth`"""

from streamdoa.cli.options import command
from streamdoa.settings.nodes import SynthSettings


@command(SynthSettings, common=("array", "sound", "seconds", "to", "save"))
def synth(settings: SynthSettings) -> None:
    """Send a synthetic scene to an estimator, as a live array would; or save it."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()

    from streamdoa.nodes.produce import produce
    from streamdoa.producers.synth import synth_frames

    frames = synth_frames(settings, settings, samples=settings.audio)
    if settings.save and "to" not in settings.model_fields_set:  # only the file is wanted
        for _ in frames:
            if stop.is_set():
                break
        return
    produce(frames, settings, mode="fast" if settings.fast else "simulated", stop=stop)
