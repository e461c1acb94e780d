"""Nodes as command lines, and the pipeline around one producer that `demo` and `listen` start."""

import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from importlib import import_module
from typing import Any

import click

from streamdoa.settings.base import Settings
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.output import BearingSettings, OutputSettings


def launch(
    command: str,
    producer: Settings,
    estimator: EstimatorSettings,
    output: OutputSettings,
    *,
    view: bool,
) -> None:
    """Run `command` with the settings `producer`, an estimator and a subscriber, on free ports.

    Any of the settings may be of a larger model: each node takes those that are its own. This
    ends when the producer does, and exits with the code of a node that failed.
    """
    from streamdoa.nodes.echo import echoes
    from streamdoa.nodes.signals import stop_on_signals
    from streamdoa.nodes.supervisor import SUPERVISOR_PATIENCE, Node, supervise

    stop = stop_on_signals(SUPERVISOR_PATIENCE)
    frames, reports = free_endpoints(2)
    links = {"source": frames, "publish": reports, "subscribers": 1 + view}
    printing = _given(output, OutputSettings) | {"endpoint": reports, "until_end": True}
    estimating = _given(estimator, EstimatorSettings) | links
    nodes = [
        Node(arguments("estimate", estimating), "estimate", echoed=echoes(output)),
        Node(
            arguments(command, _given(producer) | {"to": frames}), command, final=True, leads=True
        ),
        Node(arguments("subscribe", printing), "subscribe"),
    ]
    if view:
        page = _given(output, BearingSettings) | {"endpoint": reports, "port": 0}
        nodes.append(Node(arguments("view", page), "view"))
    sys.exit(supervise(nodes, stop))


def arguments(command: str, values: Mapping[str, Any]) -> list[str]:
    """The command line that gives `command` those of `values` that it takes."""
    flags: list[str] = []
    positional: list[str] = []
    for parameter in getattr(import_module(f"streamdoa.cli.{command}"), command).params:
        value = values.get(parameter.name)
        if isinstance(parameter, click.Argument):
            positional += _words(value)
        elif parameter.is_flag:
            flags += parameter.opts * bool(value)
        elif value is not None:
            for each in value if parameter.multiple else [value]:
                flags += [*parameter.opts, *_words(each)]
    return [command, *flags, *["--"] * bool(positional), *positional]


def free_endpoints(count: int) -> list[str]:
    with ExitStack() as stack:
        taken = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in taken]


def _words(value: Any) -> Iterator[str]:
    if value is not None:
        yield from map(str, value if isinstance(value, list | tuple) else [value])


def _given(settings: Settings, group: type[Settings] | None = None) -> dict[str, Any]:
    """The settings that the user gave, of one group or of all."""
    return settings.model_dump(
        include=set(group.model_fields) if group else None, exclude_unset=True
    )
