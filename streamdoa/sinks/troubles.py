"""The sink that says what went wrong, in whatever format the results go."""

import logging
from collections.abc import Iterator

from streamdoa.messages import End, Report, Status
from streamdoa.text import printable

log = logging.getLogger(__name__)

ENDINGS = {"expired": "the producer fell silent", "refused": "the estimator could not serve it"}


class Troubles:
    """Logs each warning of a status, and a stream that ends badly."""

    types = frozenset({"status", "end"})

    def write(self, report: Report) -> None:
        if isinstance(report, Status | End):
            for trouble in _troubles(report):
                log.warning("%s", printable(f"{report.stream or 'estimator'}: {trouble}"))


def _troubles(report: Status | End) -> Iterator[str]:
    if isinstance(report, Status):
        yield from report.warnings
        return
    if report.dropped:
        yield f"{report.dropped} of {report.dropped + report.frames} frames never arrived"
    if report.reason != "finished":
        yield ENDINGS.get(report.reason, f"the stream ended early: {report.reason}")
