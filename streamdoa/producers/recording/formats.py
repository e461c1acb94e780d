"""Which reader a file needs. Its first bytes decide, not its name."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TypeVar

from streamdoa.errors import InputError
from streamdoa.producers.recording.acoular import open_acoular
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.join import Joined
from streamdoa.producers.recording.miniseed import open_miniseed
from streamdoa.producers.recording.pcm import PcmFormat, PcmRecording
from streamdoa.producers.recording.reader import DECODE, Recording
from streamdoa.producers.recording.riff import is_riff
from streamdoa.producers.recording.sndfile import open_sndfile
from streamdoa.producers.recording.wav import WavRecording
from streamdoa.settings.recording import RecordingSettings

SIGNATURE = 16  # bytes

Value = TypeVar("Value")

Opener = Callable[[Incoming], AbstractContextManager[Recording]]
OPENERS: dict[bytes, Opener] = {
    rb"fLaC|FORM....AIF|caff|\.snd|RIFX|NIST_1A|ID3[\x02-\x04]": open_sndfile,
    rb"\x89HDF\r\n\x1a\n": open_acoular,
}
MINISEED = rb"[0-9 \0]{6}[DRQM][ \0][ -~\0]{8}|MS\x03"  # versions 2 and 3
# libsndfile permutes the channels of the first, and cannot read the others.
UNREAD = {
    rb"OggS": "Ogg (Vorbis or Opus)",
    rb"....ftyp": "MP4",
    rb"\x1a\x45\xdf\xa3": "Matroska",
    rb"wvpk": "WavPack",
    rb"\xff[\xf1-\xfb]": "MP3 or AAC",
}
RAW_SUFFIXES = frozenset([".raw", ".pcm"])
SUFFIXES = RAW_SUFFIXES | {
    *(".wav", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".caf", ".au"),
    *(".h5", ".hdf5", ".mseed", ".miniseed"),
}


@contextmanager
def open_inputs(inputs: Sequence[Incoming], settings: RecordingSettings) -> Iterator[Recording]:
    """The one recording whose channels are in `inputs`."""
    first, last = inputs[0].name, inputs[-1].name
    name = first if len(inputs) == 1 else f"the recording in {first} to {last}"
    seismic = [each.name for each in inputs if re.match(MINISEED, each.peek(SIGNATURE))]
    with ExitStack() as stack:
        # Quiet raw samples can look like the start of a record.
        if seismic and not settings.raw:
            if len(seismic) < len(inputs):
                raise InputError(f"{seismic[0]} is miniSEED, so the other files must be too")
            yield stack.enter_context(open_miniseed(inputs, settings.traces, name))
            return
        if settings.traces:
            raise InputError(f"{name} is not miniSEED: drop --traces")
        parts = [stack.enter_context(_open_one(incoming, settings)) for incoming in inputs]
        for part in parts:
            if part.seconds == 0:
                raise InputError(f"{part.name} holds no samples")
        yield parts[0] if len(parts) == 1 else Joined(parts, name)


def looks_like_recording(path: Path, *, raw: bool) -> bool:
    """For searching a folder. A recording that will be refused counts, so that it gets named."""
    if raw or path.suffix.lower() in SUFFIXES:
        return raw == (path.suffix.lower() in RAW_SUFFIXES)
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            start = file.read(SIGNATURE)
    except OSError:
        return True
    signatures = (MINISEED, *OPENERS, *UNREAD)
    return is_riff(start) or any(re.match(each, start, re.DOTALL) for each in signatures)


def _open_one(incoming: Incoming, settings: RecordingSettings) -> AbstractContextManager[Recording]:
    name, start = incoming.name, incoming.peek(SIGNATURE)
    if not start:
        raise InputError(f"{name} is empty")
    opener = _open_wav if is_riff(start) else _first_match(OPENERS, start)
    if settings.raw and settings.raw_rate and settings.raw_channels:
        if opener:
            raise InputError(f"{name} has a header, which would shift the channels: drop --raw")
        form = PcmFormat(settings.raw, settings.raw_rate, settings.raw_channels)
        return nullcontext(PcmRecording(incoming, form))
    if opener:
        return opener(incoming)
    if kind := _first_match(UNREAD, start):
        raise InputError(f"{name} is {kind}, whose channels cannot be read reliably: {DECODE}")
    raise InputError(
        f"{name} is not audio in a known format (WAV, RF64, W64, FLAC, AIFF, CAF, miniSEED, "
        "Acoular HDF5); describe samples that have no header with --raw"
    )


def _open_wav(incoming: Incoming) -> AbstractContextManager[Recording]:
    return nullcontext(WavRecording(incoming))


def _first_match(table: dict[bytes, Value], start: bytes) -> Value | None:
    return next((value for key, value in table.items() if re.match(key, start, re.DOTALL)), None)
