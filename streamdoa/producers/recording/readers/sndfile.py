"""FLAC, AIFF, CAF, AU and NIST files, through libsndfile."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import soundfile

from streamdoa.errors import InputError
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import DECODE, Reading, Recording, block_length
from streamdoa.producers.source import Block

UNKNOWN_LENGTH = 2**62  # samples, at least, where the header states none


class _Forwards(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """soundfile would seek after each read: slow in FLAC, and an error in a damaged one."""
        return False


class SndfileRecording(Recording):
    def __init__(self, file: _Forwards, name: str, reading: Reading) -> None:
        self._file, self.name, self._warn = file, name, reading.warn
        self.rate, self.channels = float(file.samplerate), int(file.channels)
        self.seconds = None if file.frames >= UNKNOWN_LENGTH else file.frames / self.rate

    def blocks(self) -> Iterator[Block]:
        sample, intact = 0, True
        while intact:
            samples = np.full((block_length(self.channels), self.channels), np.nan, np.float32)
            try:
                samples = self._file.read(out=samples)
            except soundfile.LibsndfileError:
                # The count is lost with the error, so see how much was overwritten.
                samples, intact = samples[: np.isnan(samples[:, 0]).argmax()], False
            if not len(samples):
                break
            yield Block(samples, sample)
            sample += len(samples)
        short = self.seconds is not None and sample < self._file.frames
        # libsndfile shortens other formats to fit the file, and says so only in its log.
        if short or not intact or "(should be" in self._file.extra_info:
            self._warn(
                f"{self.name} is truncated or damaged: read its first {sample / self.rate:.2f} s"
            )


@contextmanager
def open_sndfile(incoming: Incoming, reading: Reading) -> Iterator[SndfileRecording]:
    with incoming.whole() as whole:
        try:
            file = _Forwards(whole.fileno(), closefd=False)
        except soundfile.LibsndfileError as error:
            raise InputError(
                f"cannot read {incoming.name}: {error.error_string.rstrip('.')}; {DECODE}"
            ) from error
        with file:
            if not file.subtype.startswith(("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")):
                raise InputError(
                    f"{incoming.name} holds {file.subtype_info}, whose channels may be read out "
                    f"of order: {DECODE}"
                )
            yield SndfileRecording(file, incoming.name, reading)
