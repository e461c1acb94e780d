"""What a station table says of each channel: where it is and how sensitive, from when to when."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from streamdoa.arrays.description import make_array
from streamdoa.arrays.geometry import Array
from streamdoa.arrays.units import WIDEST_ON_EARTH
from streamdoa.errors import InputError
from streamdoa.limits import MAX_SENSORS, MIN_SENSORS

log = logging.getLogger(__name__)

METRES_A_DEGREE = 111_200  # of latitude
ANY = "*"  # a part of a code that the table does not give
# Ground motion is in nanometres, as in SAC: in metres, its squares would underflow float32.
NANOMETRES = {"m": 1e9, "cm": 1e7, "mm": 1e6, "um": 1e3, "nm": 1.0}
PASCALS = {"pa": 1.0, "hpa": 100.0, "kpa": 1e3, "mbar": 100.0, "upa": 1e-6, "pascal": 1.0}


@dataclass(frozen=True, slots=True)
class Epoch:
    """A stretch of time in which nothing about a channel changed."""

    code: str  # NETWORK.STATION.LOCATION.CHANNEL
    latitude: float
    longitude: float
    height: float = 0.0  # metres
    start: float = -math.inf  # Unix time
    end: float = math.inf
    sensitivity: float | None = None  # counts in a pascal, or in a nanometre a second; positive
    polarity: int = 1

    @property
    def place(self) -> tuple[float, float, float]:
        return self.latitude, self.longitude, self.height

    def metres_to(self, other: "Epoch") -> float:
        """Roughly."""
        east = math.remainder(self.longitude - other.longitude, 360)
        degrees = math.hypot(
            self.latitude - other.latitude, east * math.cos(math.radians(self.latitude))
        )
        return math.hypot(METRES_A_DEGREE * degrees, self.height - other.height)


@dataclass(frozen=True)
class Inventory(Array):
    """As an array, it has a sensor at each place last used. A recording picks its own epochs."""

    epochs: tuple[Epoch, ...] = field(default=(), repr=False)


def make_inventory(epochs: Sequence[Epoch]) -> Inventory:
    latest: dict[str, Epoch] = {}
    for epoch in epochs:
        if epoch.start >= latest.setdefault(epoch.code, epoch).start:
            latest[epoch.code] = epoch
    sensors: dict[tuple[float, float, float], Epoch] = {}
    for epoch in latest.values():
        sensors.setdefault(epoch.place, epoch)
    array = array_of(_together(list(sensors.values())))
    return Inventory(array.positions, names=array.names, epochs=tuple(epochs))


def _together(sensors: list[Epoch]) -> list[Epoch]:
    """All of them; or, from a network too wide or large to be one array, its first cluster."""
    if len(sensors) < MIN_SENSORS:
        raise InputError(f"it lists only one place, {sensors[0].code}, and an array needs several")
    if len(sensors) <= MAX_SENSORS and all(
        s.metres_to(sensors[0]) < WIDEST_ON_EARTH for s in sensors
    ):
        return sensors
    for centre in sensors[:MAX_SENSORS]:
        near = [s for s in sensors if s.metres_to(centre) < WIDEST_ON_EARTH / 2][:MAX_SENSORS]
        if len(near) >= MIN_SENSORS:
            log.info(
                "%d places are listed, of which %d lie round %s",
                len(sensors),
                len(near),
                centre.code,
            )
            return near
    return sensors[:MAX_SENSORS]  # to be refused as too wide


def array_of(sensors: Sequence[Epoch]) -> Array:
    return make_array({"latlon": [s.place for s in sensors], "names": [s.code for s in sensors]})


def join_code(network: str, station: str, location: str, channel: str) -> str:
    """Data centres write an empty location as "--", and a spreadsheet turns 01 into 1."""
    location = location.zfill(2) if location.isdigit() else location.strip("-")
    return ".".join(part.strip(".") for part in (network, station, location, channel))


def read_time(text: str | None, default: float) -> float:
    """ISO 8601 as Unix time. Without a zone it is UTC."""
    if not text or not text.strip():
        return default
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text!r} is not a time such as 2017-06-10T13:50:00") from None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def with_response(
    epoch: Epoch, scale: float | None, unit: str, dip: float | None, azimuth: float | None
) -> Epoch:
    """`epoch` with `scale` counts in a `unit`, and the direction in which its counts rise.

    A reversed sensor is listed with a negative scale, or as pointing down, south or west. The
    same holds for pressure, where a dip of 90° means that counts fall as it rises.
    """
    if dip is not None and abs(dip) > 45:
        backwards = dip > 0
    else:
        nominal = {"N": 0, "E": 90}.get(epoch.code[-1], azimuth)
        backwards = abs(math.remainder((azimuth or 0) - (nominal or 0), 360)) > 90
        backwards &= azimuth is not None
    polarity = -1 if backwards != ((scale or 0) < 0) else 1
    size = (NANOMETRES | PASCALS).get(unit.lower().partition("/")[0].strip(), 1.0)
    return replace(epoch, sensitivity=abs(scale) / size if scale else None, polarity=polarity)


def sink_to_depth(rows: Iterable[tuple[Epoch, float]]) -> list[Epoch]:
    """Epochs with their depths, at the heights of their sensors.

    The standard's elevation is the sensor's, but many networks repeat the ground's. So of a
    station's rows that state one elevation, the deeper lie below the shallowest.
    """
    keyed = [((*epoch.code.split(".")[:2], epoch.height), epoch, depth) for epoch, depth in rows]
    top: dict[object, float] = {}
    for key, _, depth in keyed:
        top[key] = min(depth, top.get(key, depth))
    return [replace(e, height=e.height - (depth - top[key])) for key, e, depth in keyed]
