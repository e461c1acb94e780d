"""Binary SAC, versions 6 and 7, in either byte order: one trace, and often where it was."""

import math
import os
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import BinaryIO

import numpy as np

from streamdoa.arrays.files.inventory import Epoch, join_code, with_response
from streamdoa.errors import InputError
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.stations.trace import SECOND, Index, Record, Values

# SAC has no mark of its own, so its version and its kind of file give it away.
SIGNATURE = re.compile(rb"(?s).{304}(?:[\6\7]\0{3}.{32}[\1-\4]\0{3}|\0{3}[\6\7].{32}\0{3}[\1-\4])")
SIGNATURE_BYTES = 344
HEADER_BYTES = 632  # 70 floats, 40 integers, then text
FLOATS = {
    "delta": 0,
    "b": 5,
    "stla": 31,
    "stlo": 32,
    "stel": 33,
    "stdp": 34,
    "cmpaz": 57,
    "cmpinc": 58,
}
VERSION, NPTS, IFTYPE, IDEP, LEVEN = 6, 9, 15, 16, 35  # integers, after the six of the time
CODE = (608, 440, 464, 600)  # the bytes at which knetwk, kstnm, khole and kcmpnm begin
FOOTER = {"delta": 0, "b": 1, "stlo": 18, "stla": 19}  # version 7 repeats these as doubles
FOOTER_BYTES = 176
UNDEFINED = -12345
TIME_SERIES = 1
GROUND_MOTION = {6, 7, 8}  # values of idep: the response has been removed
CHUNK = 1 << 14  # samples read at a time
RAGGED = 256  # samples by which files that were cut to one window may still differ


def is_sac(incoming: Incoming) -> bool:
    return bool(SIGNATURE.match(incoming.peek(SIGNATURE_BYTES)))


def index_sac(file: BinaryIO, name: str, index: Index) -> None:
    header, size = file.read(HEADER_BYTES), file.seek(0, os.SEEK_END)
    if len(header) < HEADER_BYTES:
        raise InputError(f"{name} is SAC, but ends within its header")
    order = "<" if header[304] else ">"
    whole = np.frombuffer(header, f"{order}i4", 40, 280).tolist()
    if whole[IFTYPE] != TIME_SERIES or whole[LEVEN] == 0:
        raise InputError(f"{name} is SAC, but not an evenly sampled time series")
    numbers = _numbers(file, header, order, whole)
    if not 1e-9 <= numbers.get("delta", 0) <= 1e6 or abs(numbers.get("b", 0)) > 1e9:
        raise InputError(f"{name} is SAC, but its delta or b is missing or absurd")
    count = min(whole[NPTS], (size - HEADER_BYTES) // 4)
    if count < whole[NPTS]:
        index.damage.append(f"{name} is truncated: it has {count} of {whole[NPTS]} samples")
    code, rate = _code(header, name), _rate(numbers["delta"])
    reference = _reference_time(whole, name)
    start = (reference or 0) + round(numbers.get("b", 0) * SECOND)

    def decode(offset: int, length: int) -> Values:
        file.seek(offset)
        with np.errstate(invalid="ignore"):
            return np.frombuffer(file.read(length), f"{order}f4").astype(np.float64)

    for first in range(0, count, CHUNK):
        stamp, samples = start + round(first / rate * SECOND), min(CHUNK, count - first)
        index.add(Record(code, stamp, rate, samples, HEADER_BYTES + 4 * first, 4 * samples), decode)
    if (trace := index.traces.get(code)) is not None:
        trace.ragged, trace.dated = round(RAGGED / rate * SECOND), reference is not None
        trace.calibrated = whole[IDEP] in GROUND_MOTION
        trace.epochs += _epochs(code, numbers, start / SECOND, count / rate)


def _numbers(file: BinaryIO, header: bytes, order: str, whole: list[int]) -> dict[str, float]:
    """Those that are defined. A float's shortest decimal is most likely what was meant."""
    floats = np.frombuffer(header, f"{order}f4", 70)
    numbers = {key: float(str(floats[at])) for key, at in FLOATS.items()}
    if whole[VERSION] == 7 and whole[NPTS] >= 0:
        file.seek(HEADER_BYTES + 4 * whole[NPTS])
        if len(footer := file.read(FOOTER_BYTES)) == FOOTER_BYTES:
            doubles = np.frombuffer(footer, f"{order}f8")
            numbers |= {key: float(doubles[at]) for key, at in FOOTER.items()}
    return {key: n for key, n in numbers.items() if n != UNDEFINED and math.isfinite(n)}


def _rate(delta: float) -> float:
    """The round rate, if `delta` is its period to within a float's rounding."""
    plain = float(f"{1 / delta:.5g}")
    return plain if math.isclose(plain, 1 / delta, rel_tol=2e-7) else 1 / delta


def _code(header: bytes, name: str) -> str:
    texts = (header[at : at + 8].partition(b"\0")[0].decode("latin-1").strip() for at in CODE)
    network, station, location, channel = ("" if t == str(UNDEFINED) else t for t in texts)
    parts = network, station or Path(name).stem, location, channel
    return join_code(*(part.replace(".", "_") for part in parts))


def _reference_time(whole: list[int], name: str) -> int | None:
    year, day, hour, minute, second, millisecond = whole[:6]
    if UNDEFINED in (year, day):
        return None
    year += 1900 * (0 <= year < 100)
    if not (1700 <= year <= 2200 and 0 <= day <= 366 and max(whole[2:6]) <= 1000):
        raise InputError(f"{name} is SAC, but its time is day {day} of {year}, at {whole[2:6]}")
    hour, minute, second, millisecond = (max(n, 0) for n in (hour, minute, second, millisecond))
    time = datetime(year, 1, 1, tzinfo=UTC) + timedelta(day - 1, 3600 * hour + 60 * minute + second)
    return round(time.timestamp()) * SECOND + millisecond * 10**6


def _epochs(code: str, numbers: dict[str, float], start: float, seconds: float) -> list[Epoch]:
    if not numbers.keys() >= {"stla", "stlo"}:
        return []
    height = numbers.get("stel", 0) - numbers.get("stdp", 0)
    epoch = Epoch(code, numbers["stla"], numbers["stlo"], height, start, start + seconds)
    dip = numbers["cmpinc"] - 90 if "cmpinc" in numbers else None  # cmpinc counts from straight up
    return [with_response(epoch, None, "", dip, numbers.get("cmpaz"))]
