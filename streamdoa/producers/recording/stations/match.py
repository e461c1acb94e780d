"""Which trace is which sensor of the array, and what turns its counts into like units."""

import logging
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.files.inventory import ANY, METRES_A_DEGREE, Epoch, Inventory, array_of
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.producers.recording.reader import Reading
from streamdoa.producers.recording.stations.trace import SECOND, Trace, Values, spell_time
from streamdoa.text import printable

log = logging.getLogger(__name__)

LISTED = 12  # codes in a message
MOVED = 0.01  # of the aperture: a position that is off by this turns a bearing by under 1°
VELOCITY = str.maketrans("LP", "HH")  # instrument letters of seismometers, all alike in phase


class Sensor(NamedTuple):
    code: str
    starts: tuple[float, ...] = (-math.inf,)  # Unix time from which each gain holds
    gains: tuple[float, ...] = (1.0,)  # NaN while the sensor stood somewhere else

    def calibrate(self, stamp: int, rate: float, counts: Values) -> Values:
        if len(self.gains) == 1:
            return counts * self.gains[0]
        times = stamp / SECOND + np.arange(len(counts)) / rate
        gains: Values = np.take(self.gains, np.searchsorted(self.starts[1:], times, "right"))
        return counts * gains


def wanted(code: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(code.upper(), pattern.upper()) for pattern in patterns or ["*"])


def choose(codes: Collection[str], reading: Reading) -> list[str]:
    """The codes that --traces asks for, in its order."""
    if not codes:
        raise InputError(f"{reading.name} holds no samples")
    chosen: dict[str, None] = {}
    for pattern in reading.settings.traces or ["*"]:
        if not (matches := [code for code in codes if wanted(code, [pattern])]):
            raise InputError(
                f"no trace in {reading.name} matches {pattern!r}: it has {listed(codes)}"
            )
        chosen |= dict.fromkeys(matches)
    return list(chosen)


def covers(name: str, code: str) -> bool:
    """Whether a sensor's name is the code of a trace, or some of its parts in order."""
    name, parts = name.upper(), code.upper().split(".")
    if name.count(".") == 3 == code.count("."):
        # SAC files often lack the network or the channel, and then perhaps the location too.
        known = [part or ANY for part in parts]
        known[2] = known[2] if ANY in (known[0], known[3]) else parts[2]
        return all(a in (ANY, b) or b == ANY for a, b in zip(name.split("."), known, strict=True))
    rest = iter(parts)
    in_order = all(word in rest for word in re.split(r"[._]+", name))
    return in_order or name in (*parts, "".join(parts[1:3]), code.upper())


def match(traces: Mapping[str, Trace], reading: Reading) -> tuple[Array | None, list[Sensor]]:
    """The array as it was when `traces` were recorded, and the sensor on each of its channels."""
    array = reading.array
    epochs = [epoch for trace in traces.values() for epoch in trace.epochs]
    if isinstance(array, Inventory):
        array, sensors = _from_epochs(traces, array.epochs, array, reading)
    elif array is None and epochs:
        array, sensors = _from_epochs(traces, epochs, None, reading)
        _doubt_single_precision(array, epochs, reading)
    elif array is not None and knows(array, traces):
        array, sensors = _from_names(list(traces), array, reading)
    else:
        if array is not None and any(name.count(".") == 3 for name in array.names):
            reading.warn(
                f"the array's codes ({listed(array.names)}) are not those of the traces, which "
                f"are taken in this order: {listed(traces)}"
            )
        sensors = [Sensor(code) for code in traces]
    codes = [sensor.code for sensor in sensors]
    log.info("the channels are %s", printable(", ".join(codes)))
    kinds = {_kind(code): code for code in codes if re.search(r"\.\w{3}$", code)}
    if len(kinds) > 1 and array is not None and array.channels is None:
        reading.warn(
            f"{' and '.join(kinds.values())} measure different things, whose phases differ: "
            "choose one kind with --traces"
        )
    return array, sensors


def knows(array: Array, codes: Collection[str]) -> bool:
    """Whether the array's names are codes of these traces. One could be so by chance."""
    return sum(any(covers(name, code) for code in codes) for name in array.names) > 1


def known_names(array: Array | None, codes: Collection[str]) -> Collection[str]:
    """The names by which the array picks among these traces; none if it takes them in order."""
    if isinstance(array, Inventory):
        return {epoch.code for epoch in array.epochs}
    return array.names if array is not None and knows(array, codes) else ()


def listed(codes: Collection[str]) -> str:
    return printable(", ".join(list(codes)[:LISTED] + ["..."] * (len(codes) > LISTED)))


def _kind(code: str) -> str:
    """What a channel measures, by its last two letters: the instrument, and its direction."""
    return code[-2].translate(VELOCITY) + code[-1] * (code[-1] in "ZNE")


def _from_names(codes: list[str], array: Array, reading: Reading) -> tuple[Array, list[Sensor]]:
    hits = {n: [code for code in codes if covers(name, code)] for n, name in enumerate(array.names)}
    chosen = {n: _only(each, array.names[n]) for n, each in hits.items() if each}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"the array's names do not tell these traces apart: {listed(codes)}")
    _tell_strangers(codes, [code for each in hits.values() for code in each], reading)
    if missing := [name for n, name in enumerate(array.names) if n not in chosen]:
        if array.response is not None:
            raise InputError(f"{reading.name} has no trace for {listed(missing)}")
        log.info("%s has no trace for %s", reading.name, listed(missing))
    positions = tuple(array.positions[n] for n in chosen)
    fitted = replace(
        array, positions=positions, names=tuple(chosen.values()), channels=None, inputs=None
    )
    return fitted, [Sensor(code) for code in chosen.values()]


def _from_epochs(
    traces: Mapping[str, Trace], epochs: Sequence[Epoch], given: Array | None, reading: Reading
) -> tuple[Array, list[Sensor]]:
    by_name: dict[str, list[Epoch]] = {}
    for epoch in sorted(epochs, key=lambda epoch: epoch.start):
        by_name.setdefault(epoch.code, []).append(epoch)
    start = min(trace.start for trace in traces.values()) / SECOND
    end = max(trace.end for trace in traces.values()) / SECOND

    def overlap(epoch: Epoch) -> float:
        """Seconds; if negative, how far the epoch lies from the recording."""
        return min(epoch.end, end) - max(epoch.start, start)

    history = {code: by_name[name] for code in traces if (name := _listing(code, by_name))}
    main = {code: max(reversed(own), key=overlap) for code, own in history.items()}
    at_place: dict[tuple[float, float, float], list[str]] = {}
    for code, epoch in main.items():
        at_place.setdefault(epoch.place, []).append(code)
    codes = [_only(each, "one place") for each in at_place.values()]
    if len(codes) < 2:
        where = f"the array, which lists {listed(by_name)}," if given else "their headers"
        raise InputError(f"of the traces {listed(traces)}, {where} can place only {len(codes)}")
    _tell_strangers(traces, main, reading)
    if stale := [code for code in codes if overlap(main[code]) <= 0 and traces[code].dated]:
        reading.warn(
            f"the array has no epoch of {listed(stale)} at {spell_time(start)}: the nearest is "
            "used, and its position or polarity may be wrong"
        )
    array = array_of([replace(main[code], code=code) for code in codes])
    if given is not None:
        array = replace(array, speed=given.speed, rotation=given.rotation)
    scaled = all(main[code].sensitivity or traces[code].calibrated for code in codes)
    sensors = []
    for code in codes:
        # Later epochs are kept too, since a live stream runs on into them.
        own = [epoch for epoch in history[code] if epoch is main[code] or epoch.end > start]
        gains = [_gain(e, main[code], scaled and not traces[code].calibrated, array) for e in own]
        if any(math.isnan(g) and overlap(e) > 0 for g, e in zip(gains, own, strict=True)):
            reading.warn(
                f"{code} was moved during the recording: it is used only where it stood longest"
            )
        sensors.append(Sensor(code, tuple(epoch.start for epoch in own), tuple(gains)))
    return array, sensors


def _listing(code: str, names: Collection[str]) -> str | None:
    """The name under which a trace is listed."""
    if code in names:
        return code
    near = [name for name in names if covers(name, code)]
    return _only(near, code) if near else None


def _gain(epoch: Epoch, main: Epoch, scaled: bool, array: Array) -> float:
    if epoch.metres_to(main) > MOVED * array.aperture:
        return math.nan
    return (
        epoch.polarity / (epoch.sensitivity or main.sensitivity or 1.0)
        if scaled
        else epoch.polarity
    )


def _doubt_single_precision(array: Array, epochs: Sequence[Epoch], reading: Reading) -> None:
    """SAC's version 6 keeps a longitude only to the nearest metre or so."""
    single = [
        d for e in epochs for d in (e.latitude, e.longitude) if float(str(np.float32(d))) == d
    ]
    if len(single) == 2 * len(epochs):
        rounding = float(np.spacing(np.float32(max(map(abs, single))))) / 2 * METRES_A_DEGREE
        if rounding > 2 * MOVED * array.aperture:
            reading.warn(
                f"SAC headers round positions by up to {rounding:.1g} m, and the array is only "
                f"{array.aperture:.2g} m across: give exact ones with --array"
            )


def _only(codes: list[str], place: str) -> str:
    """Of a seismometer's three components, the vertical one."""
    vertical = [code for code in codes if code.endswith("Z") and len({c[:-1] for c in codes}) == 1]
    if len(codes) > 1 and not vertical:
        raise InputError(
            f"{listed(codes)} are all at {place}: choose one for each sensor with --traces, as in "
            f"'*.{codes[0].rpartition('.')[2]}', or give an array that lists each channel"
        )
    return (vertical or codes)[0]


def _tell_strangers(codes: Collection[str], placed: Collection[str], reading: Reading) -> None:
    """Warn of traces that the array lacks, but not of a listed sensor's other channels."""
    sites = {code.rpartition(".")[0] for code in placed}
    channels = {code.rpartition(".")[2] for code in placed}
    stations = {site.rpartition(".")[0] for site in sites}
    if strangers := [
        code
        for code in codes
        if code not in placed
        and (code.rpartition(".")[2] in channels or code.rsplit(".", 2)[0] not in stations)
    ]:
        reading.warn(f"the array has no position for {listed(strangers)}, which it leaves out")
