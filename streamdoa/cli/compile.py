"""`streamdoa compile`"""

import logging
import time

from streamdoa.cli.options import command
from streamdoa.errors import RunError
from streamdoa.settings.nodes import CompileSettings

log = logging.getLogger(__name__)


@command(CompileSettings, common=("array", "method", "audio"))
def compile(settings: CompileSettings) -> None:
    """Compile the kernels now, so that no later start has to.

    With no flags it compiles all of them. With --array or --method, only those that these need.
    """
    from streamdoa.nodes.signals import stop_on_signals

    stop_on_signals(0, code=1)

    from streamdoa.jit.cache import writable_folder
    from streamdoa.nodes.precompile import precompile

    if (folder := writable_folder()) is None:
        raise RunError("there is nowhere to keep the kernels")
    start = time.monotonic()
    precompile(settings)
    log.info("the kernels are ready, after %.0f s, in %s", time.monotonic() - start, folder)
