"""`streamdoa subscribe`"""

from streamdoa.cli.options import command
from streamdoa.errors import InputError
from streamdoa.settings.output import SubscribeSettings

POLL_SECONDS = 0.25  # how soon a signal is noticed when nothing arrives


@command(
    SubscribeSettings,
    arguments=("endpoint", "also"),
    common=("format", "stream", "only", "append", "until_end"),
)
def subscribe(settings: SubscribeSettings) -> None:
    """Print an estimator's tracks, or pass them on."""
    from streamdoa.nodes.lifeline import warnings_are_shown
    from streamdoa.nodes.signals import stop_on_signals
    from streamdoa.sinks.ending import Ending
    from streamdoa.sinks.output import Output
    from streamdoa.wire.subscriber import Subscriber

    stop = stop_on_signals()
    ending = Ending(settings.stream)
    output = Output(settings, live=True, warn=not warnings_are_shown())
    with output, Subscriber(settings, output.types | ending.types) as subscriber:
        while not (stop.is_set() or (settings.until_end and ending.over)):
            if report := subscriber.receive(POLL_SECONDS):
                output.write(report)
                ending.write(report)
    if settings.until_end and ending.refused:
        raise InputError(f"{ending.refused!r} was not tracked: change the estimator's settings")
