"""One recording from several files: side by side as its channels, or in turn as its parts."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.producers.recording.reader import Reading, Recording, timed
from streamdoa.producers.source import Block

log = logging.getLogger(__name__)

# Seconds by which a part may miss the end of the one before, and still follow on: some recorders
# round their stamps to a frame of timecode.
SEAM = 0.05


def assemble(files: Sequence[Recording], reading: Reading) -> Recording:
    """Files that share a time hold different channels, and files that do not are parts.

    Where their time stamps do not tell, they are parts if each has all that the array needs:
    side by side, only the first would be heard.
    """
    if len(files) == 1:
        return files[0]
    _check_alike(files)
    array = files[0].array or reading.array
    takes, stamped = _by_time(files), all(map(_is_stamped, files))
    # A shared stamp is no proof by itself: a tool that splits a file may copy it to every part.
    together = stamped and array and _fits(array, sum(file.channels for file in files))
    if len(takes) == 1 and not together and array and _each_suffices(files, array):
        log.info("%s is read as consecutive parts, in the order given", reading.name)
        return InTurn(files, reading.name, by_stamps=False)
    parts = [take[0] if len(take) == 1 else SideBySide(take, reading) for take in takes]
    if len(parts) == 1:
        return parts[0]
    if len({part.channels for part in parts}) > 1 or (
        array and not _fits(array, parts[0].channels)
    ):
        raise InputError(
            f"by their time stamps, {takes[0][0].name} and {takes[1][0].name} were not recorded "
            "at the same time, yet they are not parts with all the array's channels: name the "
            "files of one take, from recorders that share a clock"
        )
    return InTurn(parts, reading.name, by_stamps=True)


class _Joined(Recording):
    def __init__(self, parts: Sequence[Recording], name: str) -> None:
        self._parts, self.name = parts, name
        self.rate, self.carrier, self.array = parts[0].rate, parts[0].carrier, parts[0].array


class SideBySide(_Joined):
    """The samples that all `parts` have, from the latest start. A gap in one is a gap in all."""

    def __init__(self, parts: Sequence[Recording], reading: Reading) -> None:
        super().__init__(parts, reading.name)
        self._warn, self.channels = reading.warn, sum(part.channels for part in parts)
        self._skips = _skips(parts, reading.warn)
        self._staggered = any(self._skips)
        self.start = parts[self._skips.index(0)].start
        spans = zip(parts, self._skips, strict=True)
        lengths = [part.seconds - skip / self.rate for part, skip in spans if part.seconds]
        self.seconds = min(lengths, default=None)

    def blocks(self) -> Iterator[Block]:
        streams = [_moved(*each) for each in zip(self._parts, self._skips, strict=True)]
        heads = [next(stream, None) for stream in streams]
        stop = 0
        while len(blocks := [head for head in heads if head]) == len(heads):
            start = max(stop, *(block.sample for block in blocks))
            stop = max(min(map(_end, blocks)), 0)
            if start < stop:
                pieces = [b.samples[start - b.sample : stop - b.sample] for b in blocks]
                first = blocks[0]
                utc = None if first.utc is None else first.utc + (start - first.sample) / self.rate
                yield Block(np.concatenate(pieces, axis=1), start, utc)
            heads = [
                block if _end(block) > stop else next(stream, None)
                for block, stream in zip(blocks, streams, strict=True)
            ]
        # Recorders that were started one by one are not stopped together either.
        if blocks and not self._staggered:
            self._warn(
                f"{self._parts[heads.index(None)].name} ends at {stop / self.rate:.2f} s, before "
                "other channels do: their rest is left out"
            )


class InTurn(_Joined):
    """`parts` one after another. With `by_stamps`, time that passed between two is a gap."""

    def __init__(self, parts: Sequence[Recording], name: str, *, by_stamps: bool) -> None:
        super().__init__(parts, name)
        self.channels, self.start, self._by_stamps = parts[0].channels, parts[0].start, by_stamps
        if all(part.seconds for part in parts):
            self.seconds = sum(part.seconds or 0 for part in parts)
            if by_stamps:
                self.seconds = float(_clock(parts[-1]) - _clock(parts[0])) + (
                    parts[-1].seconds or 0
                )

    def blocks(self) -> Iterator[Block]:
        end, before, began = 0, self._parts[0], 0
        for part in self._parts:
            due = began + round((_clock(part) - _clock(before)) * Fraction(self.rate))
            apart = self._by_stamps and due - end > _slack(part) * self.rate
            before, began = part, due if apart else end
            for block in part.blocks():
                end = began + _end(block)
                yield replace(block, sample=began + block.sample)


def _check_alike(files: Sequence[Recording]) -> None:
    first = files[0]
    for file in files:
        if file.rate != first.rate:
            raise InputError(
                f"{file.name} has {file.rate:g} samples a second, but {first.name} has "
                f"{first.rate:g}: the files of a recording must share one clock"
            )
        if file.carrier != first.carrier:
            raise InputError(f"{file.name} and {first.name} were not tuned to the same carrier")
        if file.array != first.array:
            raise InputError(f"only one of {file.name} and {first.name} is Ambisonic B-format")


def _by_time(files: Sequence[Recording]) -> list[list[Recording]]:
    """The files that share a time, earliest first, each group in the order given."""
    if not all(file.start and file.seconds for file in files) or not any(map(_is_stamped, files)):
        return [list(files)]
    takes: list[list[Recording]] = []
    end = -math.inf
    for file in sorted(files, key=_clock):
        start, length = _clock(file), file.seconds or 0
        if start >= end - min(_slack(file), length / 2):
            takes.append([])
            end = math.inf
        takes[-1].append(file)
        end = min(end, start + length)
    return [sorted(take, key=files.index) for take in takes]


def _skips(files: Sequence[Recording], warn: Callable[[str], None]) -> list[int]:
    """The samples of each file that come before the last of them starts."""
    stamped = [file for file in files if _is_stamped(file)]
    if not stamped:
        return [0] * len(files)
    if bare := next((file for file in files if not file.start), None):
        if len(set(map(_clock, stamped))) > 1:
            raise InputError(
                f"the files start at different times, and {bare.name} does not say when it does"
            )
        return [0] * len(files)
    rate, latest = files[0].rate, max(map(_clock, files))
    skips = [round((latest - _clock(file)) * Fraction(rate)) for file in files]
    step = max(file.start.step for file in stamped if file.start)
    if max(skips) < round(step * rate):  # the stamps cannot tell that from no difference
        return [0] * len(files)
    if round(step * rate) > 1:
        warn(
            f"the files start up to {max(skips) / rate:g} s apart, by stamps that are only good "
            f"to {step:g} s: unless they started on the dot, every bearing is wrong"
        )
    return skips


def _each_suffices(files: Sequence[Recording], array: Array) -> bool:
    """Whether each file alone has the array's channels, and the others would add none to them."""
    count, total = files[0].channels, sum(file.channels for file in files)
    beyond = any(count <= channel < total for channel in array.reference)
    return all(file.channels == count for file in files) and _fits(array, count) and not beyond


def _fits(array: Array, channels: int) -> bool:
    try:
        array.for_input(channels, "")
    except InputError:
        return False
    return True


def _is_stamped(file: Recording) -> bool:
    return file.start is not None and file.start.step < math.inf


def _clock(file: Recording) -> Fraction:
    return file.start.clock if file.start else Fraction(0)


def _slack(file: Recording) -> float:
    return max(file.start.step if file.start and _is_stamped(file) else 0, SEAM)


def _moved(file: Recording, skip: int) -> Iterator[Block]:
    return (replace(block, sample=block.sample - skip) for block in timed(file))


def _end(block: Block) -> int:
    return block.sample + len(block.samples)
