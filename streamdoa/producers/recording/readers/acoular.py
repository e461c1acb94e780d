"""Acoular's HDF5 files: /time_data, samples by channels, with a `sample_freq` attribute."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from streamdoa.errors import InputError, import_extra
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import Reading, Recording, block_length
from streamdoa.producers.source import Block
from streamdoa.settings.recording import MAX_CHANNELS

CHUNK_CACHE = 32 << 20  # bytes: a compressed chunk that did not fit would be unpacked many times


class AcoularRecording(Recording):
    def __init__(self, data: Any, name: str, reading: Reading) -> None:
        self._data, self.name, self._warn = data, name, reading.warn
        if getattr(data, "ndim", None) != 2 or data.dtype.kind not in "if":
            raise InputError(f"{name} is HDF5 but not Acoular's: it has no table /time_data")
        length, self.channels = map(int, data.shape)
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise InputError(f"{name}: /time_data must be samples by channels, not {data.shape}")
        try:
            self.rate = float(np.asarray(data.attrs["sample_freq"]).item())
        except (KeyError, TypeError, ValueError):
            self.rate = math.nan
        if not 0 < self.rate < math.inf:
            raise InputError(f"{name}: /time_data needs its rate in the attribute sample_freq")
        self.seconds = length / self.rate

    def blocks(self) -> Iterator[Block]:
        data, step = self._data, block_length(self.channels)
        scale = 2.0 ** (1 - 8 * data.dtype.itemsize) if data.dtype.kind == "i" else 1.0
        for start in range(0, len(data), step):
            try:
                values = data[start : start + step]
            except OSError as error:
                if start == 0:
                    raise InputError(f"cannot read {self.name}: {error}") from error
                self._warn(f"{self.name} is damaged: read its first {start / self.rate:.2f} s")
                return
            with np.errstate(over="ignore"):  # they are mended later
                samples = values.astype(np.float32) * np.float32(scale)
            yield Block(samples, start)


@contextmanager
def open_acoular(incoming: Incoming, reading: Reading) -> Iterator[AcoularRecording]:
    h5py = import_extra("h5py", extra="hdf5", purpose=f"reading {incoming.name}")
    with incoming.whole() as whole:
        try:
            file = h5py.File(whole, rdcc_nbytes=CHUNK_CACHE)
        except OSError as error:
            raise InputError(f"cannot read {incoming.name}: {error}") from error
        with file:
            yield AcoularRecording(file.get("time_data"), incoming.name, reading)
