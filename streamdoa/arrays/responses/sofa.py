"""Reads AES69 SOFA files: netCDF-4, and so HDF5, with M measurements at R receivers."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats, towards
from streamdoa.arrays.geometry import Array, as_points, nominal_positions
from streamdoa.arrays.responses.table import Table, rows_to_keep
from streamdoa.errors import InputError, import_extra
from streamdoa.limits import MAX_SENSORS, MIN_SENSORS
from streamdoa.messages import Point

MAX_MEASUREMENTS = 1 << 17  # a grid of 1° has half as many
MAX_LENGTH = 1 << 20  # taps or frequencies of one measurement
MAX_VALUES = 1 << 28  # in all: 32 receivers, 2,000 directions and 4,096 taps
MAX_SPECTRUM_VALUES = 1 << 25  # of transfer functions, which are held whole
CHUNK = 1 << 22  # values read at once
# Of an impulse response, this many taps are kept, from a little before it first reaches a share
# of its peak. That is the direct sound, even if it was measured in a room.
TAPS, EARLY, ONSET = 512, 64, 0.3
PLAUSIBLE = 3.0  # the factor by which an array may seem larger or smaller than its file says
COINCIDENT = (
    0.1  # of the shortest wavelength: sensors that lie within this have no useful positions
)


class Sofa(NamedTuple):
    table: Table
    receivers: Floats  # (R, 3), metres; many files leave them all at 0

    def positions(self, speed: float) -> tuple[Point, ...]:
        """The receivers' positions if the delays bear them out, or else those the delays give."""
        fitted = speed * np.linalg.lstsq(self.table.units, self.table.leads, rcond=0.01)[0].T
        size = float(np.ptp(fitted, axis=0).max())
        if size > COINCIDENT * speed / self.table.band[1]:
            for points in (self.receivers, fitted):
                if 1 / PLAUSIBLE < np.ptp(points, axis=0).max() / size < PLAUSIBLE:
                    with suppress(InputError):  # two are in one place
                        return Array(as_points(points)).positions
        return nominal_positions(len(fitted))


def read_sofa(path: Path, speed: float) -> Sofa:
    h5py = import_extra("h5py", extra="sofa", purpose="a SOFA file")
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"cannot read the response {path}: {error.strerror}") from None
    try:
        with h5py.File(path, "r", locking=False) as file, np.errstate(all="ignore"):
            return _read(file, speed)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path.name} is damaged, or is no SOFA file: {error}") from None


def _read(file: Any, speed: float) -> Sofa:
    kind = _text(file, "DataType") or "nothing"
    if kind not in ("FIR", "TF"):
        raise InputError(
            f"its DataType is {kind[:20]}, but only SOFA files of impulse responses (FIR) and "
            "transfer functions (TF) can be read"
        )
    data = _variable(file, "Data.IR" if kind == "FIR" else "Data.Real")
    if data.ndim != 3 or not data.size:
        raise InputError(
            f"its data have shape {data.shape}, not measurements × receivers × samples"
        )
    count, sensors, length = data.shape
    most = MAX_VALUES if kind == "FIR" else MAX_SPECTRUM_VALUES
    if count > MAX_MEASUREMENTS or length > MAX_LENGTH or data.size > most:
        raise InputError(
            f"the response is too large: {count} × {sensors} × {length} values, where the limits "
            f"are {MAX_MEASUREMENTS} measurements, {MAX_LENGTH} samples each and {most} in all"
        )
    if not MIN_SENSORS <= sensors <= MAX_SENSORS:
        raise InputError(f"an array has {MIN_SENSORS} to {MAX_SENSORS} sensors, not {sensors}")

    sources = _sources(file, count)
    distances = np.linalg.norm(sources, axis=1)
    if not distances.all():
        raise InputError("a source is at the listener's own position, so it has no direction")
    units = sources / distances[:, None]
    farthest = np.argsort(-distances.round(3), kind="stable")
    rows = np.sort(
        farthest[rows_to_keep(units[farthest], sensors, length if kind == "TF" else TAPS)]
    )
    positions = _points(file, "ReceiverPosition", sensors, default=(0, 0, 0))
    if kind == "FIR":
        return Sofa(Table.align(units[rows], *_impulse_responses(file, rows)), positions)
    frequencies, columns = np.unique(_numbers(file, "N", length), return_index=True)
    if len(frequencies) != length or frequencies[0] < 0:
        raise InputError(f"its N must list {length} different frequencies, none below 0")
    values = data[()][rows] + 1j * _numbers(file, "Data.Imag", data.size).reshape(data.shape)[rows]
    leads = units[rows] @ positions.T / speed
    return Sofa(
        Table.from_spectra(units[rows], frequencies, values[..., columns], leads), positions
    )


def _impulse_responses(file: Any, rows: NDArray[np.intp]) -> tuple[Floats, Floats, NDArray[Any]]:
    """The frequencies, leads and spectra of the direct sound."""
    data = file["Data.IR"]
    count, sensors, length = data.shape
    rates = np.unique(_numbers(file, "Data.SamplingRate", count))
    if len(rates) != 1 or rates[0] <= 0:
        raise InputError("its Data.SamplingRate must be one positive number")
    taps, early = min(length, TAPS), min(length // 4, EARLY)
    fade = np.ones(taps, np.float32)
    if length > taps:
        fade[-EARLY:] = np.hanning(2 * EARLY)[EARLY:]
    step, starts, spectra = max(CHUNK // (sensors * length), 1), [], []
    for first in np.unique(rows // step) * step:
        responses = data[first : first + step][
            rows[(first <= rows) & (rows < first + step)] - first
        ]
        size = np.abs(responses)
        if not np.isfinite(size).all():
            raise InputError("the response holds values that are not finite")
        start = (size >= ONSET * size.max(axis=2, keepdims=True)).argmax(axis=2) - early
        direct = np.take_along_axis(responses, (start[..., None] + np.arange(taps)) % length, 2)
        starts.append(start)
        spectra.append(np.fft.rfft(direct * fade, TAPS))
    delays = np.concatenate(starts).astype(float)
    if "Data.Delay" in file:
        given = _numbers(file, "Data.Delay", count * sensors).reshape(-1, sensors)
        delays += np.broadcast_to(given, (count, sensors))[rows]
    return np.fft.rfftfreq(TAPS, 1 / rates[0]), -delays / rates[0], np.concatenate(spectra)


def _sources(file: Any, count: int) -> Floats:
    """Where each source is to the listener, which some files turn instead of the source."""
    offsets = _points(file, "SourcePosition", count)
    offsets = offsets - _points(file, "ListenerPosition", count, default=(0, 0, 0))
    ahead = _points(file, "ListenerView", count, default=(1, 0, 0))
    up = _points(file, "ListenerUp", count, default=(0, 0, 1), like="ListenerView")
    left = np.cross(up, ahead)
    axes = np.stack([ahead, left, np.cross(ahead, left)], axis=1)
    if not (lengths := np.linalg.norm(axes, axis=2)).all():
        raise InputError("its ListenerView and ListenerUp do not give an orientation")
    return np.asarray(np.einsum("mac,mc->ma", axes, offsets) / lengths)


def _points(
    file: Any, name: str, count: int, *, default: tuple[int, ...] | None = None, like: str = ""
) -> Floats:
    """(count, 3), Cartesian. A variable with no Type of its own has that of `like`."""
    if default is not None and name not in file:
        return np.tile(np.array(default, float), (count, 1))
    values = _numbers(file, name, 3 * MAX_MEASUREMENTS * 32)
    shape = file[name].shape
    values = values.reshape(*shape[:2], -1)[..., 0]  # receivers may be given for each measurement
    if values.shape not in ((1, 3), (count, 3)):
        raise InputError(f"its {name} has shape {shape}, but {count} × 3 numbers are needed")
    described = file[like] if like in file and not _text(file[name], "Type") else file[name]
    system = _text(described, "Type").lower() or "cartesian"
    if system == "spherical":
        radians = _text(described, "Units").lower().startswith("rad")
        around, up, radius = (values * ((*[math.degrees(1)] * 2, 1) if radians else 1)).T
        if name not in ("ReceiverPosition", "ListenerPosition"):
            radius = np.where(radius > 0, radius, 1)  # some files give directions alone
        values = np.array(list(map(towards, around, up))) * radius[:, None]
    elif system != "cartesian":
        raise InputError(f"its {name} is in {system[:30]}, not spherical or Cartesian coordinates")
    return np.broadcast_to(values, (count, 3))


def _numbers(file: Any, name: str, most: int) -> Floats:
    variable = _variable(file, name)
    if not 0 < variable.size <= most:
        raise InputError(f"its {name} has shape {variable.shape}, which does not suit its data")
    values = np.asarray(variable[()], float).ravel()
    if not np.isfinite(values).all():
        raise InputError(f"its {name} holds values that are not finite")
    return values


def _variable(file: Any, name: str) -> Any:
    if name not in file or not hasattr(file[name], "shape"):
        raise InputError(f"it has no {name}, which a SOFA file needs")
    return file[name]


def _text(owner: Any, name: str) -> str:
    """An attribute, in whichever of HDF5's kinds of string it was written."""
    value = owner.attrs.get(name, "")
    if isinstance(value, np.ndarray) and value.size:
        value = value.flat[0]
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip("\0 ") if isinstance(value, str) else ""
