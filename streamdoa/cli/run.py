"""`streamdoa run`"""

import sys
from contextlib import chdir

from streamdoa.cli.launcher import arguments
from streamdoa.cli.options import command
from streamdoa.errors import InputError
from streamdoa.settings.config import NodeConfig, read_config
from streamdoa.settings.link import SendSettings, host_and_port
from streamdoa.settings.nodes import EstimateSettings, RunSettings


@command(RunSettings, arguments=("config",))
def run(settings: RunSettings) -> None:
    """Start the nodes that a file describes, and restart those that crash or freeze."""
    from streamdoa.nodes.signals import stop_on_signals
    from streamdoa.nodes.supervisor import SUPERVISOR_PATIENCE, Node, supervise

    stop = stop_on_signals(SUPERVISOR_PATIENCE)
    configs = read_config(settings.config)
    nodes = [
        Node(
            _command_line(config, configs),
            config.name,
            final=config.kind == "replay",
            echoed=_echoed(config, configs),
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


def _listeners(config: NodeConfig, configs: list[NodeConfig]) -> list[NodeConfig]:
    """The nodes that take the reports of this one."""
    published = getattr(config.settings, "publish", None)
    return [other for other in configs if published and _place(published) in _followed(other)]


def _followed(config: NodeConfig) -> set[str | int]:
    endpoints = getattr(config.settings, "endpoint", None), *getattr(config.settings, "also", ())
    return {_place(endpoint) for endpoint in endpoints if endpoint}


def _echoed(config: NodeConfig, configs: list[NodeConfig]) -> bool:
    """Whether another node logs the warnings that this one would, on the stderr that all share."""
    takers = [c for c in configs if c.kind == "subscribe" and not getattr(c.settings, "stream", "")]
    if config.kind == "subscribe":
        earlier = [taker for taker in takers if configs.index(taker) < configs.index(config)]
        return any(_followed(config) <= _followed(taker) for taker in earlier)
    estimators = [c.settings for c in configs if isinstance(c.settings, EstimateSettings)]
    if isinstance(config.settings, SendSettings):
        estimators = [e for e in estimators if _place(e.source) == _place(config.settings.to)]
    else:
        estimators = [e for e in estimators if e is config.settings]
    return any(_place(e.publish) in _followed(taker) for e in estimators for taker in takers)


def _place(endpoint: str) -> str | int:
    """Alike for two ways to write one endpoint of this machine."""
    tcp = host_and_port(endpoint)
    return tcp[1] if tcp and tcp[0] in ("127.0.0.1", "localhost", "0.0.0.0", "*") else endpoint


def _check_endpoints(configs: list[NodeConfig]) -> None:
    """Refuse a port in use before any producer can send to whatever holds it."""
    from streamdoa.wire.server import check_free

    taken = set()
    for config in configs:
        for name in ("source", "publish"):
            if isinstance(endpoint := getattr(config.settings, name, None), str):
                if _place(endpoint) in taken:
                    raise InputError(f"[{config.name}] {endpoint} is taken by another of the nodes")
                taken.add(_place(endpoint))
                check_free(endpoint)
