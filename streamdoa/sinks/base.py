"""What every sink and every format is."""

from typing import Protocol

from streamdoa.messages import Report


class Sink(Protocol):
    """Does something with reports.

    It is made from the command's settings, which it checks. If it has anything to open, it is a
    context manager, and opens nothing until it is entered.
    """

    @property
    def types(self) -> frozenset[str]:
        """The types of report that it needs. What no sink needs is never worked out."""

    def write(self, report: Report) -> None: ...


class Format(Protocol):
    """Reports as lines of text. It is made from `(settings, live=...)`, and writes nothing itself.

    With `live`, there may be many streams and no end. Without, there is one recording. A format
    may also have a `footer`, and `resumes(first, last)`: whether it can add to a log that has these
    first and last lines.
    """

    @property
    def types(self) -> frozenset[str]:
        """The types of report that it needs."""

    @property
    def header(self) -> str:
        """What a file of this format begins with."""

    def lines(self, report: Report) -> str:
        """Whole lines, or nothing."""
