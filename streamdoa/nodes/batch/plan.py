"""Which recordings there are, what their results are called, and which are still to do."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError
from streamdoa.nodes.batch.job import Job, Outcome
from streamdoa.nodes.batch.results import Results
from streamdoa.producers.recording.formats import SUFFIXES, looks_like_recording
from streamdoa.settings.batch import BatchSettings, ResultSettings

RESULT_SUFFIXES = {"table": ".txt", "jsonl": ".jsonl", "csv": ".csv"}


class Plan(NamedTuple):
    jobs: list[Job]
    finished: int  # recordings whose results are up to date
    refused: list[Outcome]


def plan_jobs(settings: BatchSettings) -> Plan:
    array, results = load_array(settings.array), Results(_absolute(settings.out))
    shared = ResultSettings.parse(settings.model_dump(include=set(ResultSettings.model_fields)))
    names = _result_names([_absolute(path) for path in settings.paths], raw=bool(settings.raw))
    if not names:
        raise InputError(f"there are no recordings in {', '.join(map(str, settings.paths))}")
    jobs, refused = [], []
    for recording, name in names.items():
        job = Job(recording, f"{name}{RESULT_SUFFIXES[settings.format]}", array, shared, results)
        try:
            if not results.is_current(job.result, job.receipt()):
                jobs.append(job)
        except InputError as error:
            refused.append(Outcome(recording, error))
    if jobs:
        results.prepare()
    return Plan(jobs, len(names) - len(jobs) - len(refused), refused)


def _result_names(paths: Sequence[Path], *, raw: bool) -> dict[Path, Path]:
    """For each recording, its place below the folder named, with no more than tells it apart."""
    names: dict[Path, Path] = {}
    for path in paths:
        if path.is_dir():
            names |= {found: found.relative_to(path) for found in _search(path, raw=raw)}
        else:
            names.setdefault(path, Path(path.name))
    if len(set(map(_key, names.values()))) < len(names):
        top = os.path.commonpath([recording.parent for recording in names])
        names = {recording: recording.relative_to(top) for recording in names}
    uses = Counter(_key(_bare(name)) for name in names.values())
    return {
        recording: _bare(name) if uses[_key(_bare(name))] == 1 else name
        for recording, name in names.items()
    }


def _search(folder: Path, *, raw: bool) -> Iterator[Path]:
    """The recordings in and below `folder`. Hidden files and folders are passed over."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot search {error.filename}: {error.strerror}")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(parent, name) for name in sorted(files) if not name.startswith("."))
        yield from (path for path in paths if looks_like_recording(path, raw=raw))


def _bare(name: Path) -> Path:
    """Without the format's suffix. Others stay: in "ADKI.2017.161" the last part is the day."""
    return name.with_suffix("") if name.suffix.lower() in SUFFIXES else name


def _key(name: Path) -> str:
    """Some file systems take names that differ in letter case for one."""
    return str(name).casefold()


def _absolute(path: Path) -> Path:
    """Workers have a working folder of their own."""
    return Path(os.path.abspath(path))
