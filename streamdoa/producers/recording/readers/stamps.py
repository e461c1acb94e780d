"""When a WAV file began, by its Broadcast Wave (bext) or GUANO chunk.

A time with no zone is taken as UTC, since the zone of the machine that reads it says nothing of
where it was recorded.
"""

import math
import re
import struct
from contextlib import suppress
from datetime import UTC, datetime
from fractions import Fraction

from streamdoa.producers.recording.reader import Start

BEXT = struct.Struct("<320x10s8sQ")  # the date, the time, and samples since midnight
SAME_CLOCK = 60.0  # seconds: further from the time of day, a time reference is only a timecode
FIRST_YEAR = 1980  # recorders whose clock was never set, and ffmpeg, write 1970


def start_of(bext: bytes, guano: bytes, rate: float) -> Start | None:
    """bext counts samples, so it lines files up best. GUANO may know the zone."""
    counted, stated = _bext_start(bext, rate), parse_time(_field(guano, "Timestamp"))
    if counted and stated and counted.step < stated.step:
        return counted._replace(utc=stated.utc)
    return stated or counted


def time_expansion(guano: bytes, rate: float) -> int:
    """By how much a bat detector slowed the file down."""
    factor, true_rate = _field(guano, "TE"), _field(guano, "Samplerate")
    if not re.fullmatch(r"[1-9][0-9]?", factor) or true_rate == f"{rate:.0f}":
        return 1
    return int(factor)


def parse_time(text: str) -> Start | None:
    """An ISO 8601 time, to as many decimals as it has."""
    decimals = re.search(r"(?<=:\d\d)[.,]([0-9]{1,12})[0-9]*", text)
    try:
        moment = datetime.fromisoformat(text.replace(decimals[0], "") if decimals else text)
        whole = round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    except (ValueError, OverflowError):
        return None
    step = Fraction(1, 10 ** len(decimals[1])) if decimals else Fraction(1)
    clock = whole + step * int(decimals[1] if decimals else 0)
    return Start(clock, float(step), float(clock))


def _bext_start(bext: bytes, rate: float) -> Start | None:
    if len(bext) < BEXT.size:
        return None
    date, time, reference = BEXT.unpack_from(bext)
    since, midnight, of_day = reference / Fraction(rate), None, None
    # The standard allows any separator.
    with suppress(ValueError):
        if (year := int(date[:4])) >= FIRST_YEAR:
            midnight = int(datetime(year, int(date[5:7]), int(date[8:]), tzinfo=UTC).timestamp())
            of_day = int(time[:2]) * 3600 + int(time[3:5]) * 60 + int(time[6:])
    timecode = of_day is not None and (not reference or abs(since - of_day) > SAME_CLOCK)
    utc = None if midnight is None else float(midnight + ((of_day or 0) if timecode else since))
    return Start((midnight or 0) + since, 1 / rate if reference else math.inf, utc)


def _field(guano: bytes, name: str) -> str:
    found = re.search(rf"^[ \t]*{name}[ \t]*:(.*)$", guano.decode(errors="replace"), re.MULTILINE)
    return found[1].strip("\0 \t\r") if found else ""
