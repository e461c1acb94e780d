"""Station files for tests: making them, and laying out what was read."""

from datetime import UTC, datetime

import numpy as np
import pymseed

from streamdoa.arrays.directions import towards
from tests.recordings import noise

RATE = 20.0
START = 1_500_000_000  # Unix time
COUNTS = (noise(4000, 4) * 2**15).astype(np.int32)
SITE = {"A": (-60, -40), "B": (-30, 80), "C": (90, -20), "D": (10, -10)}  # metres east and north


def records(station, values, at=0.0, rate=RATE, version=2, channel="BDF", size=512, start=START):
    """`values` as records, the first of them `at` samples after `start`."""
    record, whole = pymseed.MS3Record(), values.dtype.kind == "i"
    station, _, location = station.partition(".")
    record.sourceid = pymseed.nslc2sourceid("XX", station, location, channel)
    record.starttime = start * 10**9 + round(at / rate * 1e9)
    record.samprate, record.reclen, record.formatversion = rate, size, version
    record.encoding = pymseed.DataEncoding.STEIM2 if whole else pymseed.DataEncoding.FLOAT64
    if not len(values):
        return []
    return list(record.generate(np.ascontiguousarray(values), "i" if whole else "d"))


def three(**options):
    return [r for n, name in enumerate("ABC") for r in records(name, COUNTS[:, n], **options)]


def in_turn(counts=COUNTS, **options):
    """Records of 100 samples from each station of SITE in turn, as a live feed has them."""
    return [
        record
        for at in range(0, len(counts), 100)
        for n, name in enumerate(SITE)
        for record in records(name, counts[at : at + 100, n], at, **options)
    ]


def latlon(station):
    east, north = SITE[station]
    return north / 110_574, east / 111_320


def arriving(signal, azimuth):
    """`signal` at each station of SITE, as a plane wave of infrasound."""
    leads = np.array(list(SITE.values())) @ towards(azimuth)[:2] / 343
    turns = np.exp(2j * np.pi * np.fft.rfftfreq(len(signal), 1 / RATE)[:, None] * leads)
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * turns, len(signal), axis=0)


def sac(station, values, order="<", start=START, version=6, place=True, **floats):
    numbers, whole = np.full(70, -12345.0), np.full(40, -12345)
    numbers[[0, 5]] = 1 / RATE, 0
    if place:
        numbers[31:33] = latlon(station) if place is True else place
    for key, value in floats.items():
        numbers[{"b": 5, "stel": 33, "stdp": 34, "cmpinc": 58}[key]] = value
    time = datetime.fromtimestamp(start, UTC).timetuple()
    whole[:6] = time.tm_year, time.tm_yday, time.tm_hour, time.tm_min, time.tm_sec, 0
    whole[[6, 9, 15, 35]] = version, len(values), 1, 1
    footer = np.full(22 * (version == 7), -12345.0)
    if version == 7:
        footer[[0, 1, 18, 19]] = numbers[[0, 5, 32, 31]]
    parts = (numbers, "f4"), (whole, "i4"), (values, "f4"), (footer, "f8")
    head, more, body, foot = (part.astype(order + kind).tobytes() for part, kind in parts)
    return head + more + station.ljust(8).encode() + b"-12345  " * 23 + body + foot


def channel_xml(station, code="BDF", scale=1, dip=0, start="2000-01-01", end=None, north=0):
    latitude, longitude = latlon(station)
    until = f' endDate="{end}"' if end else ""
    return f"""<Channel code="{code}" locationCode="" startDate="{start}"{until}>
      <Latitude>{latitude + north / 110_574}</Latitude><Longitude>{longitude}</Longitude>
      <Elevation>0</Elevation><Depth>0</Depth><Azimuth>0</Azimuth><Dip>{dip}</Dip>
      <Response><InstrumentSensitivity><Value>{scale}</Value><Frequency>1</Frequency>
        <InputUnits><Name>PA</Name></InputUnits></InstrumentSensitivity></Response></Channel>"""


def stationxml(channels):
    """From each station's channels as XML."""
    stations = "".join(
        f'<Station code="{name}"><Latitude>{latlon(name)[0]}</Latitude>'
        f"<Longitude>{latlon(name)[1]}</Longitude><Elevation>0</Elevation>{own}</Station>"
        for name, own in channels.items()
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<FDSNStationXML schemaVersion="1.1" '
        f'xmlns="http://www.fdsn.org/xml/station/1"><Network code="XX">{stations}</Network>'
        "</FDSNStationXML>"
    )


def placed(blocks, length=4000):
    """The samples where their blocks put them, with NaN in the gaps."""
    table = np.full((length, blocks[0].samples.shape[1]), np.nan)
    for block in blocks:
        rows = table[block.sample : block.sample + len(block.samples)]
        rows[:] = block.samples
        assert not rows[:, list(block.absent)].any()
        rows[:, list(block.absent)] = np.nan
    return table


def warnings_of(blocks):
    return [warning for block in blocks for warning in block.warnings]
