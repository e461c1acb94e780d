"""SigMF: radio samples in one file, and what they are in another; also archives and collections."""

import json
import math
import re
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, BinaryIO, TypeVar, cast

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from streamdoa.errors import InputError
from streamdoa.producers.recording.incoming import Incoming, open_incoming
from streamdoa.producers.recording.join import assemble
from streamdoa.producers.recording.reader import Reading, Recording
from streamdoa.producers.recording.readers.pcm import PcmFormat, PcmRecording
from streamdoa.producers.recording.readers.stamps import parse_time
from streamdoa.producers.source import Block
from streamdoa.settings.recording import MAX_CHANNELS
from streamdoa.text import decode

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
DATATYPE = r"[rc]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)"
MAX_METADATA = 64 << 20  # bytes: room for some 300,000 annotations
MAX_MEMBERS = 4 * MAX_CHANNELS  # of an archive
LATE = 0.05  # seconds: a capture's time comes from the computer's clock, so less may be jitter

Count = Annotated[int, Field(ge=0, lt=2**63)]


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator="core:{}".format, allow_inf_nan=False)


class _Global(_Core):
    datatype: str
    sample_rate: float = Field(gt=0, le=1e12)
    num_channels: int = Field(1, ge=1, le=MAX_CHANNELS)
    dataset: str | None = None  # the samples' file, if it is not named after the metadata
    offset: Count = 0
    trailing_bytes: Count = 0


class _Capture(_Core):
    sample_start: Count = 0
    global_index: Count | None = None  # the count at the receiver, which shows what was lost
    header_bytes: Count = 0
    frequency: float | None = Field(None, ge=0, le=1e15)
    datetime: str = ""


class _Metadata(BaseModel):
    common: _Global = Field(alias="global")
    captures: list[_Capture] = []


class _Stream(BaseModel):
    name: str


class _Streams(_Core):
    streams: list[_Stream | tuple[str, str]] = Field(min_length=1, max_length=MAX_CHANNELS)


class _Collection(BaseModel):
    collection: _Streams

    @property
    def names(self) -> list[str]:
        return [s.name if isinstance(s, _Stream) else s[0] for s in self.collection.streams]


Model = TypeVar("Model", bound=BaseModel)


class SigmfRecording(PcmRecording):
    """The captures that were tuned as the first was. Time between them is a gap."""

    def __init__(self, data: Incoming, metadata: _Metadata, name: str, reading: Reading) -> None:
        common = self._common = metadata.common
        if not re.fullmatch(DATATYPE, common.datatype):
            raise InputError(f"{name}: core:datatype {common.datatype!r} is not one of SigMF's")
        encoding = common.datatype.removeprefix("r").replace("_", "")
        form = PcmFormat(encoding, common.sample_rate, common.num_channels)
        super().__init__(data, form, reading)
        self.name = name
        self._captures = sorted(metadata.captures, key=lambda c: c.sample_start) or [_Capture()]
        first = self._captures[0]
        self._tuned, start = first.frequency, parse_time(first.datetime)
        self.start = start and start._replace(step=max(start.step, LATE))
        if form.complex:
            self.carrier = reading.settings.carrier or first.frequency
            if not self.carrier:
                raise InputError(f"{name} states no core:frequency: give --carrier, in hertz")
        elif (first.frequency or 0) > self.rate / 2:
            raise InputError(
                f"{name} holds real samples of {first.frequency:g} Hz, which their rate cannot: "
                "convert them to complex ones about that carrier"
            )

    def blocks(self) -> Iterator[Block]:
        incoming, stride, captures = self._incoming, self._format.stride, self._captures
        last = (incoming.size or math.inf) - self._common.trailing_bytes
        first, retuned = captures[0], False
        # Samples before the first capture are described by none.
        skipped = first.sample_start - self._common.offset
        incoming.skip((first.sample_start if skipped < 0 else skipped) * stride)
        for capture, following in zip(captures, [*captures[1:], None], strict=True):
            incoming.skip(capture.header_bytes)
            count = following.sample_start - capture.sample_start if following else math.inf
            self._sample = self._place(capture)
            blocks = self._decoded(self._pieces(min(incoming.position + count * stride, last)))
            if capture.frequency in (None, self._tuned):
                yield from blocks
                continue
            if not retuned:
                self._warn(
                    f"{self.name} is retuned to {capture.frequency:.10g} Hz at "
                    f"{self._sample / self.rate:.3f} s: only what has its first carrier is read"
                )
            retuned = True
            for _ in blocks:
                pass
        if self._partial and not incoming.stopped:
            self._warn(
                f"{incoming.name} ends within a sample: it is cut short, or core:datatype or "
                "core:num_channels is wrong"
            )

    def _place(self, capture: _Capture) -> int:
        """The number of a capture's first sample, after any that were lost."""
        first, moment = self._captures[0], parse_time(capture.datetime)
        if capture.global_index is not None:
            origin = first.sample_start if first.global_index is None else first.global_index
            return max(capture.global_index - origin, self._sample)
        if moment and self.start:
            due = float(moment.clock - self.start.clock)
            if due - self._sample / self.rate > max(LATE, moment.step):
                return round(due * self.rate)
        return self._sample


@contextmanager
def open_sigmf(incoming: Incoming, reading: Reading) -> Iterator[Recording]:
    """The recording of which `incoming` is either file."""
    with _open_pair(Path(incoming.name), incoming, reading) as recording:
        yield recording


@contextmanager
def open_collection(incoming: Incoming, reading: Reading) -> Iterator[Recording]:
    """The recordings that a collection lists, as channels in that order."""
    path = Path(incoming.name)
    with ExitStack() as stack:
        parts = [
            stack.enter_context(_open_pair(_meta_beside(path, name), incoming, reading))
            for name in _parse(_Collection, incoming).names
        ]
        yield assemble(parts, reading)


@contextmanager
def open_archive(incoming: Incoming, reading: Reading) -> Iterator[Recording]:
    """The recordings in a tar file, which is read in place."""
    with incoming.whole() as whole:
        try:
            archive = tarfile.open(fileobj=whole, mode="r:")  # noqa: SIM115
            listed = zip(archive, range(MAX_MEMBERS), strict=False)
            members = {PurePosixPath(each.name).name: each for each, _ in listed if each.isfile()}
        except tarfile.TarError as error:
            raise InputError(f"cannot read {incoming.name} as a SigMF archive: {error}") from error

        def member(name: str) -> Incoming:
            if name not in members:
                raise InputError(f"{incoming.name} lacks {name}")
            file = cast(BinaryIO, archive.extractfile(members[name]))
            return Incoming(file, f"{name} in {incoming.name}", members[name].size, incoming.stop)

        names = [name.removesuffix(META) for name in members if name.endswith(META)]
        if listing := next((name for name in members if name.endswith(COLLECTION)), None):
            names = _parse(_Collection, member(listing)).names
        elif len(names) != 1:
            raise InputError(
                f"{incoming.name} holds {len(names)} SigMF recordings, and no collection that "
                "gives their order: unpack it, and name the files"
            )
        parts = []
        for name in map(_beside, names):
            metadata = _parse(_Metadata, member(name + META))
            data = member(_beside(metadata.common.dataset or name + DATA))
            parts.append(SigmfRecording(data, metadata, incoming.name, reading))
        yield assemble(parts, reading)


def collected(collection: Path) -> list[Path]:
    """The metadata files that a collection lists; none if it is damaged."""
    with suppress(InputError), open_incoming(collection) as incoming:
        names = _parse(_Collection, incoming).names
        return [path for name in names if (path := _meta_beside(collection, name)).exists()]
    return []


def stands_alone(path: Path) -> bool:
    """Whether a search of its folder should take a metadata or data file for a recording."""
    if path.suffix == DATA:
        return not path.with_suffix(META).exists()
    return path not in _collected_in(path.parent, path.parent.stat().st_mtime_ns)


@lru_cache(maxsize=1)  # or a search would list the folder again for each file in it
def _collected_in(folder: Path, modified: int) -> set[Path]:
    return {path for collection in folder.glob(f"*{COLLECTION}") for path in collected(collection)}


def _meta_beside(collection: Path, name: str) -> Path:
    return collection.parent / _beside(name + META)


@contextmanager
def _open_pair(path: Path, given: Incoming, reading: Reading) -> Iterator[Recording]:
    with ExitStack() as stack:

        def opened(file: Path) -> Incoming:
            same = file == Path(given.name)
            return given if same else stack.enter_context(open_incoming(file, given.stop))

        metadata = _parse(_Metadata, opened(path.with_suffix(META)))
        dataset = metadata.common.dataset
        data = opened(path.parent / _beside(dataset) if dataset else path.with_suffix(DATA))
        yield SigmfRecording(data, metadata, str(path), reading)


def _beside(name: str) -> str:
    """A file that metadata names must lie beside it."""
    return re.split(r"[/\\:\0]", name)[-1]


def _parse(model: type[Model], incoming: Incoming) -> Model:
    if (incoming.size or 0) > MAX_METADATA:
        raise InputError(f"{incoming.name} is over {MAX_METADATA >> 20} MiB: is it the right file?")
    try:
        values: Any = json.loads(decode(incoming.read(incoming.size or MAX_METADATA)))
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"])) or "it"
        fault = "is missing" if problem["type"] == "missing" else f"is wrong: {problem['msg']}"
        raise InputError(f"{incoming.name} is not usable SigMF: {where} {fault}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{incoming.name} is not valid JSON: {error}") from None
