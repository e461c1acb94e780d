"""When there is nothing left to wait for."""

from streamdoa.messages import End, Report, Status


class Ending:
    """Over once a stream has ended and no other is open. With `only`, the others do not count."""

    types = frozenset({"tracks", "status", "end"})

    def __init__(self, only: str | None = None) -> None:
        self._only = only
        self._open: set[str] = set()
        self._sites: set[str] = set()  # a fuser's streams, which no estimator lists
        self._any_ended = False
        self.refused: str | None = None  # a stream that the estimator could not serve

    def write(self, report: Report) -> None:
        if isinstance(report, End):
            self._any_ended = True
            self._open.discard(report.stream)
            if report.reason == "refused":
                self.refused = report.stream
        elif report.stream:
            self._open.add(report.stream)
            if isinstance(report, Status) and report.method == "fuse":
                self._sites.add(report.stream)
        elif isinstance(report, Status) and self._only is None:
            # The estimator's list also settles streams whose end was lost when it restarted.
            self._open = set(report.streams) | (self._open & self._sites)

    @property
    def over(self) -> bool:
        return self._any_ended and not self._open
