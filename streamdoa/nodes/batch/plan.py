"""Which recordings there are, what their results are called, and which are still to do."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError
from streamdoa.nodes.batch.days import holds_one_sensor, plan_days, with_neighbours
from streamdoa.nodes.batch.job import Job, Outcome
from streamdoa.nodes.batch.results import Results
from streamdoa.producers.recording.formats import SUFFIXES, looks_like_recording
from streamdoa.producers.recording.stations.survey import survey
from streamdoa.settings.batch import BatchSettings, ResultSettings


class Plan(NamedTuple):
    jobs: list[Job]
    finished: list[Job]  # those whose results are up to date
    refused: list[Outcome]


def plan_jobs(settings: BatchSettings) -> Plan:
    plan = Plan([], [], [])
    for job in _all_jobs(settings):
        try:
            (plan.finished if job.is_done() else plan.jobs).append(job)
        except InputError as error:
            plan.refused.append(Outcome(job.title, error))
    if not any(plan):
        which = " of the array's sensors" * any(map(survey, _find(settings)))
        raise InputError(f"there are no recordings{which} in {', '.join(map(str, settings.paths))}")
    if plan.jobs or plan.finished:
        Results(_absolute(settings.out)).prepare()
    return plan


def _all_jobs(settings: BatchSettings) -> Iterator[Job]:
    array = load_array(settings.array) if settings.array else None
    given = settings.model_dump(include=set(ResultSettings.model_fields))
    shared = ResultSettings.parse(given | {"audio": settings.audio and _absolute(settings.audio)})
    listing = (array.names, getattr(array, "epochs", ())) if array else ()
    codes = hashlib.sha256(repr(listing).encode()).hexdigest()[:32]
    results, names = Results(_absolute(settings.out)), _find(settings)
    surveys = {path: found for path in names if not settings.raw and (found := survey(path))}
    single = {p: each for p, each in surveys.items() if holds_one_sensor(each, settings.traces)}
    # Only events span files. Tracks stay what `locate` prints for each.
    whole = {p: each for p, each in surveys.items() if p not in single and settings.lists_events}
    excerpts = dict(with_neighbours(whole))
    for path, name in names.items():
        if path not in single:
            job = Job(path, name, array, shared, results, codes, excerpts.get(path))
            # A suffix that was not known when the result was made is still in its name.
            earlier = replace(job, name=name.with_name(path.name))
            yield earlier if results.made_from(earlier.result, path) else job
    for day in plan_days(single, names, array, settings.traces):
        yield Job(
            day.recording, day.name, array, shared, results, codes, day.excerpt, day.name.name
        )


def _find(settings: BatchSettings) -> dict[Path, Path]:
    return _result_names([_absolute(path) for path in settings.paths], raw=bool(settings.raw))


def _result_names(paths: Sequence[Path], *, raw: bool) -> dict[Path, Path]:
    """For each recording, its place below the folder named, with no more than tells it apart."""
    names: dict[Path, Path] = {}
    for path in paths:
        if path.is_dir():
            names |= {found: found.relative_to(path) for found in _search(path, raw=raw)}
        else:
            names.setdefault(path, Path(path.name))
    if len(set(map(_key, names.values()))) < len(names):
        names = _below_common_folder(list(names))
    uses = Counter(_key(_bare(name)) for name in names.values())
    return {
        recording: _bare(name) if uses[_key(_bare(name))] == 1 else name
        for recording, name in names.items()
    }


def _below_common_folder(paths: Sequence[Path]) -> dict[Path, Path]:
    if len({path.anchor for path in paths}) > 1:  # Windows: the drive becomes a folder
        return {p: Path(re.sub(r"\W+", "_", p.anchor).strip("_"), *p.parts[1:]) for p in paths}
    top = os.path.commonpath([path.parent for path in paths])
    return {path: path.relative_to(top) for path in paths}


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
