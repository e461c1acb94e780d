"""`streamdoa replay`"""

import os
from contextlib import suppress

from streamdoa.cli.options import command
from streamdoa.settings.nodes import ReplaySettings


@command(ReplaySettings, arguments=("files",), common=("array", "to", "fast", "stream"))
def replay(settings: ReplaySettings) -> None:
    """Send a recording to an estimator, and lose none of it."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()

    from streamdoa.arrays.load import load_array
    from streamdoa.nodes.produce import Mode, produce
    from streamdoa.producers.recording import open_recording, stream_name
    from streamdoa.producers.stft import frames_of

    array = load_array(settings.array) if settings.array else None
    named = settings.model_copy(update={"stream": settings.stream or stream_name(settings.files)})
    with (
        suppress(InterruptedError),
        open_recording(settings.files, settings, stop, array) as recording,
    ):
        frames = frames_of(recording, recording.array, settings, samples=settings.audio)
        mode: Mode = "paced" if all(map(os.path.isfile, settings.files)) else "piped"
        produce(frames, named, mode="fast" if settings.fast else mode, stop=stop)
