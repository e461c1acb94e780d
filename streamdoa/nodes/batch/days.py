"""A station archive is one stream, cut up by sensor and by time. This cuts it by time alone."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from streamdoa.arrays.geometry import Array
from streamdoa.nodes.batch.excerpt import LONGEST_MARGIN, Excerpt, Part
from streamdoa.producers.recording.stations.match import covers, known_names, wanted
from streamdoa.producers.recording.stations.survey import Survey

DAY = 86_400  # seconds
LONGEST_FILE = 3660 * DAY  # a file that claims more has a wild stamp
SEAM = 0.1  # of the shorter file: the most by which consecutive files overlap or lie apart
WHOLE_ARRAY = 3  # sensors: a folder with this many can be an array by itself

Surveys = Mapping[Path, Survey]


class Day(NamedTuple):
    recording: Path  # its first file, by which messages know it
    name: Path
    excerpt: Excerpt


def holds_one_sensor(survey: Survey, patterns: Sequence[str]) -> bool:
    """One trace, or the components of one seismometer."""
    codes = [code for code in survey.codes if wanted(code, patterns)] or list(survey.codes)
    components = {code[-1] for code in codes}
    seismometer = len({code[:-1] for code in codes}) == 1 and "Z" in components
    return (len(codes) == 1 or seismometer) and survey.end - survey.start < LONGEST_FILE


def plan_days(
    surveys: Surveys, names: Mapping[Path, Path], array: Array | None, patterns: Sequence[str]
) -> Iterator[Day]:
    """Files of one sensor each, as a recording for each UTC day. `names` are their own."""
    codes = {code for each in surveys.values() for code in each.codes if wanted(code, patterns)}
    if known := known_names(array, codes):
        codes = {code for code in codes if any(covers(name, code) for name in known)}
    used = {path: each for path, each in surveys.items() if each.codes & codes}
    groups = _arrays(used, by_headers=array is None)
    for group in groups:
        folder = names[next(iter(group))].parent if len(groups) > 1 else Path()
        # Where only their order places the traces, each must keep its channel through any outage.
        every = {c for each in group.values() for c in each.codes} if array and not known else set()
        for day, recording, start, end, parts in _days(group):
            near = {code for part in parts for code in group[part.path].codes} if array else set()
            excerpt = Excerpt(parts, start, end, tuple(sorted((every | near) & codes)))
            yield Day(recording, folder / str(date(1970, 1, 1) + timedelta(day)), excerpt)


def with_neighbours(surveys: Surveys) -> Iterator[tuple[Path, Excerpt]]:
    """Files of a whole array each, with those that they follow on from or lead into."""
    series: dict[frozenset[str], list[Part]] = defaultdict(list)
    for path, each in sorted(surveys.items(), key=lambda item: item[1].start):
        series[each.codes].append(Part(path, each.start, each.end))
    for parts in series.values():
        joined = [False, *(_follows(one, other) for one, other in pairwise(parts)), False]
        for n, part in enumerate(parts):
            before, after = joined[n], joined[n + 1]
            if before or after:
                start = part.start if before else part.start - LONGEST_MARGIN
                end = parts[n + 1].start if after else part.end + LONGEST_MARGIN
                yield part.path, Excerpt(tuple(parts[n - before : n + 1 + after]), start, end)


def _follows(one: Part, other: Part) -> bool:
    shorter = min(one.end - one.start, other.end - other.start)
    return abs(other.start - one.end) <= SEAM * shorter


def _arrays(surveys: Surveys, *, by_headers: bool) -> list[Surveys]:
    """All files are of one array, unless their folders show that they are not."""
    folders: dict[Path, dict[Path, Survey]] = defaultdict(dict)
    for path, each in surveys.items():
        folders[path.parent][path] = each
    codes = [{code for each in f.values() for code in each.codes} for f in folders.values()]
    if any(len({code[:-1] for code in own}) < WHOLE_ARRAY for own in codes):
        return [surveys]
    if _repeats(surveys):
        return list(folders.values())
    if not by_headers:
        return [surveys]
    groups: list[tuple[set[str], dict[Path, Survey]]] = []
    for own, files in zip(codes, folders.values(), strict=True):
        if not (group := next((group for group in groups if group[0] & own), None)):
            groups.append(group := (set(), {}))
        group[0].update(own)
        group[1].update(files)
    return [files for _, files in groups]


def _repeats(surveys: Surveys) -> bool:
    """Whether two folders hold the same stretch of a trace, as raw and filtered copies do."""
    ordered = sorted(surveys.items(), key=lambda item: (sorted(item[1].codes), item[1].start))
    return any(
        one.codes == other.codes
        and first.parent != second.parent
        and other.start + other.ragged < (one.start + one.end) / 2
        for (first, one), (second, other) in pairwise(ordered)
    )


def _days(surveys: Surveys) -> Iterator[tuple[int, Path, float, float, tuple[Part, ...]]]:
    """For each day with data: its number, first file, start and end, and the files near it."""
    firsts: dict[int, Path] = {}
    near: dict[int, list[Part]] = defaultdict(list)
    for path, each in surveys.items():
        # The record that runs past midnight does not make a day of its own.
        spill = min(each.ragged, (each.end - each.start) / 2, LONGEST_MARGIN)
        for day in _days_between(each.start + spill, each.end - spill):
            firsts.setdefault(day, path)
        for day in _days_between(each.start - LONGEST_MARGIN, each.end + LONGEST_MARGIN):
            near[day].append(Part(path, each.start, each.end))
    for day, first in sorted(firsts.items()):
        start = day * DAY - LONGEST_MARGIN * (day - 1 not in firsts)
        end = (day + 1) * DAY + LONGEST_MARGIN * (day + 1 not in firsts)
        yield day, first, start, end, tuple(near[day])


def _days_between(start: float, end: float) -> range:
    return range(math.floor(start / DAY), math.floor(end / DAY) + 1)
