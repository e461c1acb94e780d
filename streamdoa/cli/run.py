"""`streamdoa run`"""

import sys
from contextlib import chdir

from streamdoa.cli.launcher import arguments
from streamdoa.cli.options import command
from streamdoa.errors import InputError
from streamdoa.nodes.echo import echoes
from streamdoa.settings.config import NodeConfig, read_config
from streamdoa.settings.link import ListenSettings, host_and_port
from streamdoa.settings.nodes import EstimateSettings, RunSettings
from streamdoa.settings.output import SubscribeSettings


@command(RunSettings, arguments=("config",))
def run(settings: RunSettings) -> None:
    """Start the nodes that a file describes, and restart those that crash."""
    from streamdoa.nodes.signals import stop_on_signals
    from streamdoa.nodes.supervisor import SUPERVISOR_PATIENCE, Node, supervise

    stop = stop_on_signals(SUPERVISOR_PATIENCE)
    configs = read_config(settings.config)
    nodes = [
        Node(
            _command_line(config, configs),
            config.name,
            final=config.kind == "replay",
            echoed=any(
                isinstance(listener, SubscribeSettings) and echoes(listener, listener.stream)
                for listener in _listeners(config, configs)
            ),
        )
        for config in configs
    ]
    with chdir(settings.config.parent):
        _check_endpoints(configs)
        sys.exit(supervise(nodes, stop))


def _command_line(config: NodeConfig, configs: list[NodeConfig]) -> list[str]:
    values = config.settings.model_dump(exclude_unset=True)
    if isinstance(config.settings, EstimateSettings):
        values.setdefault("subscribers", max(len(_listeners(config, configs)), 1))
    return arguments(config.kind, values)


def _listeners(config: NodeConfig, configs: list[NodeConfig]) -> list[ListenSettings]:
    """The nodes that take the reports of this one."""
    if not isinstance(config.settings, EstimateSettings):
        return []
    own, others = _place(config.settings.publish), (other.settings for other in configs)
    return [s for s in others if isinstance(s, ListenSettings) and _place(s.endpoint) == own]


def _place(endpoint: str) -> str | int:
    """Alike for two ways to write one endpoint of this machine."""
    tcp = host_and_port(endpoint)
    return tcp[1] if tcp and tcp[0] in ("127.0.0.1", "localhost", "0.0.0.0", "*") else endpoint


def _check_endpoints(configs: list[NodeConfig]) -> None:
    """Refuse a port in use before any producer can send to whatever holds it."""
    from streamdoa.wire.server import check_free

    taken = set()
    for config in configs:
        if isinstance(config.settings, EstimateSettings):
            for endpoint in (config.settings.source, config.settings.publish):
                if _place(endpoint) in taken:
                    raise InputError(f"[{config.name}] {endpoint} is taken by another of the nodes")
                taken.add(_place(endpoint))
                check_free(endpoint)
