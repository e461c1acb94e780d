"""`streamdoa keys`"""

import click

from streamdoa.cli.options import command
from streamdoa.settings.nodes import KeysSettings
from streamdoa.text import printable


@command(KeysSettings, arguments=("names",))
def keys(settings: KeysSettings) -> None:
    """Make keys, to encrypt the links between hosts and keep strangers out.

    Each NAME gets NAME.key, to hand out, and NAME.key_secret, to keep. For example:

    \b
      streamdoa keys server porch
      streamdoa estimate --key server.key_secret --allow porch.key ...
      streamdoa capture --key porch.key_secret --server-key server.key ...
    """
    from streamdoa.nodes.signals import stop_on_signals

    stop_on_signals(code=1)

    from streamdoa.wire.keys import make_keys

    for path in make_keys(settings.names):
        click.echo(printable(str(path)))
