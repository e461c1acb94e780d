"""All the sinks that a command's settings ask for, as one."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from pkgutil import resolve_name
from typing import Any, Self, TextIO

from streamdoa.messages import Frames, Report
from streamdoa.settings.estimator import FilterSettings
from streamdoa.settings.link import ListenSettings
from streamdoa.settings.output import FORMATS, OutputSettings
from streamdoa.sinks.base import Sink
from streamdoa.sinks.choosing import Filter, NeedsBearing
from streamdoa.sinks.formats.printing import Printing
from streamdoa.sinks.troubles import Troubles


class Output:
    """Hands each report to the sinks that need its type. `types` is all that any of them needs.

    Making it checks the settings and opens nothing; a `with` block opens and closes the sinks.
    Results are printed to `file`, standard output by default. With `live`, each is flushed as it
    comes, and a table on a terminal is redrawn in place. Without, the text depends on the reports
    alone. Without `warn`, warnings are left to another process that shares this one's stderr.
    """

    def __init__(
        self, settings: OutputSettings, file: TextIO | None = None, *, live: bool, warn: bool = True
    ) -> None:
        self._sinks = [*_make_sinks(settings, file or sys.stdout, live), *[Troubles()] * warn]
        self.types = frozenset(kind for sink in self._sinks for kind in sink.types)
        self._takers = {kind: [s for s in self._sinks if kind in s.types] for kind in self.types}
        self._filter = None
        if isinstance(settings, FilterSettings) and (settings.min_confidence or settings.only):
            self._filter = Filter(settings)

    @property
    def tap(self) -> Callable[[Frames], None] | None:
        """Takes the input itself, samples and all, if a sink has a use for it."""
        return next((sink.hear for sink in self._sinks if hasattr(sink, "hear")), None)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for sink in self._sinks:
                if isinstance(sink, AbstractContextManager):
                    stack.enter_context(sink)
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._opened.__exit__(*failure)

    def write(self, report: Report) -> None:
        if admitted := self._filter(report) if self._filter else report:
            for sink in self._takers.get(report.type, ()):
                sink.write(admitted)


def _make_sinks(settings: OutputSettings, file: TextIO, live: bool) -> Iterator[Sink]:
    """The printer comes last, so that no heading is printed before another sink fails to open."""
    if settings.back_azimuth:
        yield NeedsBearing(alone=not isinstance(settings, ListenSettings) or bool(settings.stream))
    for code in settings.sinks:
        yield resolve_name(f"streamdoa.sinks.{code}")(settings)
    if not settings.prints:
        return
    if live and settings.formats[settings.format] == FORMATS["table"] and file.isatty():
        from streamdoa.sinks.terminal.screen import LiveView, can_redraw

        if can_redraw():
            yield LiveView(settings, file)
            return
    yield Printing(settings, file, live=live)
