"""One table of the events in all results."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from streamdoa.errors import InputError
from streamdoa.nodes.batch.job import Job
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.output import Output

TABLE = "events.csv"


def write_event_table(jobs: Sequence[Job]) -> Path | None:
    """The events of finished `jobs` in order of time. Those without a UTC follow, by recording."""
    if not jobs or not jobs[0].settings.lists_events:
        return None
    results, back = jobs[0].results, jobs[0].settings.back_azimuth
    events = [
        replace(event, stream=job.name.as_posix())
        for job in jobs
        for event in results.events(job.result)
    ]
    events.sort(key=lambda event: (event.utc is None, event.utc or 0, event.stream, event.start))
    if (path := results.folder / TABLE).exists() and not results.made_from(TABLE, Path(TABLE)):
        raise InputError(f"the table of all events would replace {path}: move that, and run again")
    with (
        results.writing(TABLE, {"recording": TABLE}) as file,
        Output(OutputSettings(format="events", back_azimuth=back), file, live=False) as table,
    ):
        for event in events:
            table.write(event)
    return path
