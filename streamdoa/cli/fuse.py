"""`streamdoa fuse`"""

from streamdoa.cli.options import command
from streamdoa.settings.fuse import FuseSettings


@command(FuseSettings, arguments=("site", "inputs"), common=("format", "plot", "publish", "events"))
def fuse(settings: FuseSettings) -> None:
    """Find where sources are, from the bearings of several arrays."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()

    from streamdoa.nodes.fuse.loop import fuse_files, fuse_live

    (fuse_live if settings.endpoint else fuse_files)(settings, stop)
