"""The file formats, and which reader each needs. A file's first bytes decide, not its name.

To add one, write `open_it(incoming, reading)`, a context manager that gives a `Recording`, and
put a line in `FORMATS`. A reader is imported only when a file needs it.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from streamdoa.errors import InputError
from streamdoa.producers.gaps import gaps_path
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.join import assemble
from streamdoa.producers.recording.reader import DECODE, Reading, Recording

# Bytes. Most signatures lie in the first few, so a slow pipe need not wait for more.
SHORT_LOOK, LONG_LOOK = 16, 1024


class Format(NamedTuple):
    name: str
    signature: bytes | None  # a regular expression for a file's start; None if only its name tells
    suffixes: str = ""  # by which `batch` knows it, also when it is damaged
    reader: str = ""  # as "module:function"; none for a format that is refused by name
    traces: bool = False  # files hold named traces, so the reader is given all files at once

    def open(
        self, given: Incoming | Sequence[Incoming], reading: Reading
    ) -> AbstractContextManager[Recording]:
        module, _, function = self.reader.partition(":")
        opener = getattr(import_module(f"{__package__}.{module}"), function)
        opened: AbstractContextManager[Recording] = opener(given, reading)
        return opened


MINISEED = (
    rb"[0-9 \0]{6}[DRQM][ \0][ -~\0]{8}|MS\x03"  # a record of version 2 or 3
    rb"|[0-9]{6}( {10}|V[ *]0)"  # a blank record, or full SEED
    rb"|(.{256}){1,3}[0-9]{6}[DRQM] [ -~]{12}\x07"  # a record after a damaged one
)
# SAC has no magic: these are its version and its file type, in either byte order.
SAC = rb".{304}([\6\7]\0{3}.{32}[\1-\4]\0{3}|\0{3}[\6\7].{32}\0{3}[\1-\4])"
PACKED = rb"\x1f\x8b\x08|\xfd7zXZ|BZh[1-9]1AY|PK\x03\x04"

FORMATS = (
    Format("WAV", rb"(RIFF|RF64|BW64)....WAVE", ".wav .rf64 .amb", "readers.wav:open_wav"),
    Format("W64", rb"riff\x2e\x91\xcf\x11", ".w64", "readers.wav:open_wav"),
    Format("FLAC", rb"fLaC|ID3[\x02-\x04]", ".flac", "readers.sndfile:open_sndfile"),
    Format("AIFF", rb"FORM....AIF", ".aif .aiff .aifc", "readers.apple:open_aiff"),
    Format("CAF", rb"caff", ".caf", "readers.apple:open_caf"),
    Format("AU", rb"\.snd", ".au", "readers.sndfile:open_sndfile"),
    Format("RIFX", rb"RIFX", "", "readers.sndfile:open_sndfile"),
    Format("NIST", rb"NIST_1A", "", "readers.sndfile:open_sndfile"),
    Format("Acoular HDF5", rb"\x89HDF\r\n\x1a\n", ".h5 .hdf5", "readers.acoular:open_acoular"),
    Format(
        "miniSEED", MINISEED, ".mseed .miniseed .ms .seed", "stations:open_stations", traces=True
    ),
    Format("SAC", SAC, ".sac", "stations:open_stations", traces=True),
    Format("SigMF", None, ".sigmf-meta .sigmf-data", "readers.sigmf:open_sigmf"),
    Format("SigMF", None, ".sigmf-collection", "readers.sigmf:open_collection"),
    Format("SigMF", rb".{257}ustar", ".sigmf", "readers.sigmf:open_archive"),
    # libsndfile permutes the channels of the first, and cannot read the others.
    Format("Ogg (Vorbis or Opus)", rb"OggS"),
    Format("MP4", rb"....ftyp"),
    Format("Matroska", rb"\x1a\x45\xdf\xa3"),
    Format("WavPack", rb"wvpk"),
    Format("MP3 or AAC", rb"\xff[\xf1-\xfb]"),
)
RAW = Format("raw", None, ".raw .pcm .iq .cf32 .cfile .cs16 .cs8 .cu8", "readers.pcm:open_raw")
SIGMF_PARTNERS = {".sigmf-meta": ".sigmf-data", ".sigmf-data": ".sigmf-meta"}
SUFFIXES = frozenset(suffix for form in (*FORMATS, RAW) for suffix in form.suffixes.split())


@contextmanager
def open_inputs(inputs: Sequence[Incoming], reading: Reading) -> Iterator[Recording]:
    """The one recording that is in `inputs`."""
    forms = [_identify(incoming, raw=bool(reading.settings.raw)) for incoming in inputs]
    with ExitStack() as stack:
        if traced := next((form for form in forms if form and form.traces), None):
            yield stack.enter_context(traced.open(inputs, reading))
            return
        if reading.settings.traces:
            raise InputError(f"{reading.name} is not miniSEED or SAC: drop --traces")
        parts = [
            stack.enter_context(_readable(form, incoming).open(incoming, reading))
            for form, incoming in zip(forms, inputs, strict=True)
        ]
        for part in parts:
            if part.seconds == 0:
                raise InputError(f"{part.name} holds no samples")
        yield assemble(parts, reading)


def looks_like_recording(path: Path, *, raw: bool) -> bool:
    """For searching a folder. A recording that will be refused counts, so that it gets named."""
    if path.suffix in SIGMF_PARTNERS:
        from streamdoa.producers.recording.readers.sigmf import stands_alone

        return not raw and stands_alone(path)
    if raw or path.suffix.lower() in SUFFIXES:
        return raw == (path.suffix.lower() in RAW.suffixes.split())
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return _match(file.read(LONG_LOOK)) is not None
    except OSError:
        return True


def companions(path: Path) -> list[Path]:
    """The other files that are read with the recording at `path`."""
    if path.suffix == ".sigmf-collection":
        from streamdoa.producers.recording.readers.sigmf import collected

        return [file for meta in collected(path) for file in (meta, *companions(meta))]
    partner = SIGMF_PARTNERS.get(path.suffix)
    other = path.with_suffix(partner) if partner else gaps_path(path)
    return [other] if other.exists() else []


def _identify(incoming: Incoming, *, raw: bool) -> Format | None:
    form = _match(incoming.peek(SHORT_LOOK))
    if raw:
        # Quiet samples can look like the start of a trace's record, or of an MP3 frame.
        if form and form.reader and not form.traces:
            raise InputError(
                f"{incoming.name} has a header, which would shift the channels: drop --raw"
            )
        return RAW
    suffix = Path(incoming.name).suffix.lower()
    named = next((form for form in FORMATS if suffix in form.suffixes.split()), None)
    if named and named.signature is None:
        return named
    # A file of traces may be empty, or start with a damaged record: its reader will see to that.
    return form or _match(incoming.peek(LONG_LOOK)) or (named if named and named.traces else None)


def _match(start: bytes) -> Format | None:
    signed = (form for form in FORMATS if form.signature and re.match(form.signature, start, re.S))
    return next(signed, None)


def _readable(form: Format | None, incoming: Incoming) -> Format:
    name = incoming.name
    if not incoming.peek(1):
        raise InputError(f"{name} is empty")
    if form is None and re.match(PACKED, incoming.peek(SHORT_LOOK)):
        raise InputError(f"{name} is compressed with gzip, xz, bzip2 or zip: unpack it first")
    if form is None:
        known = ", ".join(dict.fromkeys(form.name for form in FORMATS if form.suffixes))
        raise InputError(
            f"{name} is not audio in a known format ({known}); "
            "describe samples that have no header with --raw"
        )
    if not form.reader:
        raise InputError(f"{name} is {form.name}, whose channels cannot be read reliably: {DECODE}")
    return form
