"""The live view on a terminal: `picture` says what it shows, and `screen` redraws it in place."""

from contextlib import ExitStack
from typing import Self, TextIO

from rich.console import Console

from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.terminal.picture import Terminal
from streamdoa.sinks.terminal.screen import redrawing


class LiveView(Terminal):
    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._stack.enter_context(redrawing(self._console, self.picture))
        return self

    def __exit__(self, *failure: object) -> None:
        self._stack.close()


def live_view(settings: OutputSettings, file: TextIO) -> LiveView | None:
    """None for a terminal that cannot be redrawn."""
    console = Console(file=file)
    if console.is_dumb_terminal or console.legacy_windows:
        return None
    return LiveView(console, back=settings.back_azimuth)
