"""Nodes as command lines, and the pipeline that `demo` starts."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import click

from streamdoa.settings.link import free_endpoints
from streamdoa.settings.nodes import LaunchSettings, SynthSettings

__all__ = ["arguments", "free_endpoints", "play"]


def play(scene: SynthSettings, settings: LaunchSettings) -> None:
    """Track a synthetic scene in real time, in this process."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals()

    from streamdoa.nodes.listen import Listener
    from streamdoa.nodes.produce import in_real_time
    from streamdoa.producers.synth import synth_frames

    listener = Listener(settings, scene.stream, page_plays=True)
    frames = synth_frames(scene, scene, samples=listener.needs_samples)
    listener.run(in_real_time(frames, stop), stop)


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


def _words(value: Any) -> Iterator[str]:
    if value is not None:
        yield from map(str, value if isinstance(value, list | tuple) else [value])
