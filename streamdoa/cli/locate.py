"""`streamdoa locate`"""

import sys
from contextlib import ExitStack, suppress

from streamdoa.cli.options import command
from streamdoa.cli.progress import progress_bar
from streamdoa.errors import RunError
from streamdoa.messages import Tracks
from streamdoa.settings.locate import LocateSettings

PLOTTING = 10.0  # seconds after a signal in which the plot must be saved
LONG = 30.0  # seconds: a shorter recording is done before a progress bar could be read


@command(LocateSettings, arguments=("files",), common=("array", "band", "format", "plot", "audio"))
def locate(settings: LocateSettings) -> None:
    """Track the sources in a recording, as fast as it goes."""
    with suppress(InterruptedError):
        _print_tracks(settings)


def _print_tracks(settings: LocateSettings) -> None:
    from streamdoa.nodes.signals import PATIENCE, stop_on_signals

    stop = stop_on_signals(PLOTTING if settings.plot else PATIENCE, code=1)

    from streamdoa.api.locate import Analysis
    from streamdoa.arrays.load import load_array
    from streamdoa.producers.recording import open_recording, stream_name
    from streamdoa.sinks.output import Output

    array = load_array(settings.array) if settings.array else None
    stream = settings.stream or stream_name(settings.files)
    output = Output(settings, live=False)
    with ExitStack() as stack:
        recording = stack.enter_context(open_recording(settings.files, settings, stop, array))
        analysis = Analysis(
            recording, recording.array, settings, stream, types=output.types, tap=output.tap
        )
        seconds, advance = recording.seconds, None
        if seconds is None or seconds >= LONG:
            advance = stack.enter_context(progress_bar(stream, seconds, "s"))
        stack.enter_context(output)
        reached = 0.0
        for report in analysis.reports(stop):
            output.write(report)
            if isinstance(report, Tracks):
                reached = report.time
                if advance:
                    advance(reached)
            if seconds is None:  # the input may be live
                sys.stdout.flush()
    # A live pipe has no other end than this, but a file's results are incomplete.
    if stop.is_set() and seconds is not None:
        raise RunError(f"stopped at {reached:.1f} s of {seconds:.1f} s")
