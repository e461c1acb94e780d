"""`streamdoa estimate`"""

from streamdoa.cli.options import command
from streamdoa.settings.nodes import EstimateSettings


@command(EstimateSettings, common=("source", "publish", "audio", "workers"))
def estimate(settings: EstimateSettings) -> None:
    """Take frames from any number of producers, and publish their tracks."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()

    from streamdoa.nodes.estimate.loop import serve

    serve(settings, stop)
