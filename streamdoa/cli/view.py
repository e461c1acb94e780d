"""`streamdoa view`"""

from streamdoa.cli.options import command
from streamdoa.settings.view import ViewSettings


@command(ViewSettings, arguments=("endpoint", "also"), common=("port", "host"))
def view(settings: ViewSettings) -> None:
    """Serve a page that shows an estimator's streams, or a site's map."""
    from streamdoa.nodes.signals import stop_on_signals

    # First, so that a signal during the slow imports is a clean stop too.
    stop = stop_on_signals()

    import asyncio

    from streamdoa.nodes.view import serve

    asyncio.run(serve(settings, stop))
