"""`streamdoa subscribe`"""

import sys
from contextlib import ExitStack

from streamdoa.cli.options import command
from streamdoa.errors import InputError
from streamdoa.settings.output import SubscribeSettings
from streamdoa.sinks.base import Sink

POLL_SECONDS = 0.1  # how soon a signal is noticed when nothing arrives


@command(SubscribeSettings, arguments=("endpoint",))
def subscribe(settings: SubscribeSettings) -> None:
    """Print an estimator's tracks, or pass them on."""
    from streamdoa.nodes.signals import stop_on_signals
    from streamdoa.sinks.ending import Ending
    from streamdoa.wire.subscriber import Subscriber

    stop = stop_on_signals()
    ending = Ending(settings.stream)
    with ExitStack() as stack:
        sinks = [*_open_sinks(settings, stack), ending]
        types = {kind for sink in sinks for kind in sink.types}
        subscriber = stack.enter_context(Subscriber(settings, types))
        while not (stop.is_set() or (settings.until_end and ending.over)):
            if report := subscriber.receive(POLL_SECONDS):
                for sink in sinks:
                    sink.write(report)
    if settings.until_end and ending.refused:
        raise InputError(f"{ending.refused!r} was not tracked: change the estimator's settings")


def _open_sinks(settings: SubscribeSettings, stack: ExitStack) -> list[Sink]:
    from streamdoa.sinks.append import Append
    from streamdoa.sinks.odas import OdasPotential, OdasTracked
    from streamdoa.sinks.output import Warned, open_output

    sinks: list[Sink] = [
        Warned(stack.enter_context(Append(settings.append, settings)), settings)
        if settings.append
        else stack.enter_context(open_output(settings, sys.stdout, live=True))
    ]
    if settings.odas:
        sinks.append(stack.enter_context(OdasTracked(settings.odas)))
    if settings.odas_potential:
        sinks.append(stack.enter_context(OdasPotential(settings.odas_potential)))
    return sinks
