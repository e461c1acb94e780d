"""Positions that are not in metres, and frequencies that are not in hertz."""

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.errors import InputError

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0}

EQUATOR_RADIUS = 6_378_137.0  # metres, WGS 84
ECCENTRICITY_SQUARED = 6.694_379_990_14e-3  # WGS 84
WIDEST_ON_EARTH = 500e3  # metres from the centre: a flat map is then wrong by 0.1 %

# Numbers alone cannot tell a 200 mm board from a 200 m infrasound array. Frequencies can.
WIDEST_FOR_AUDIO = 5.0  # metres
AUDIO = 1000.0  # hertz: far above what wider arrays in air are built for
FASTEST_IN_AIR = 400.0  # metres a second
UNITS_REMEDY = 'add units = "mm" to a TOML file, or head the CSV columns x_mm, y_mm, z_mm'

SPEED_OF_LIGHT = 299_792_458.0  # metres a second
# Wavelengths across an array. Below the first, phases differ by under a degree, which is less than
# any two sensors match to. No array of antennas passes the second.
SMALLEST_APERTURE, WIDEST_FOR_RADIO = 0.002, 100.0


def looks_like_millimetres(aperture: float, speed: float) -> bool:
    """Whether an array is too wide to be meant for audible sound in air."""
    return aperture > WIDEST_FOR_AUDIO and speed < FASTEST_IN_AIR


def doubt_about_units(aperture: float, speed: float, highest: float) -> str | None:
    """A warning, if an array is implausibly wide for frequencies up to `highest`."""
    sound = highest > AUDIO and looks_like_millimetres(aperture, speed)
    radio = speed > SPEED_OF_LIGHT / 2 and aperture * highest / speed > WIDEST_FOR_RADIO
    if not (sound or radio):
        return None
    return (
        f"the array is {aperture:.4g} m across, which is very wide for "
        f"{'sound' if sound else 'radio'} up to {highest:g} Hz. "
        f"If its positions are millimetres, {UNITS_REMEDY}"
    )


def check_size(aperture: float, speed: float, highest: float) -> None:
    """Refuse an array that is far too small to tell directions at frequencies up to `highest`."""
    if (wavelengths := aperture * highest / speed) < SMALLEST_APERTURE:
        raise InputError(
            f"the array is {aperture:.3g} m across, which at {highest:g} Hz and {speed:.9g} m/s is "
            f"only {wavelengths:.2g} of a wavelength, too little to tell directions: give "
            "frequencies in hertz (433.92e6, not 433.92), positions in metres, and the speed of "
            "your waves in m/s"
        )


def east_north_up(places: Floats) -> Floats:
    """Rows of latitude, longitude and height, as metres east, north and up from their centre."""
    for degrees, name, most in zip(places.T, ("latitude", "longitude"), (90, 360), strict=False):
        if (wrong := degrees[~(np.abs(degrees) <= most)]).size:
            raise InputError(f"{wrong[0]:g} is not a {name}: give decimal degrees, latitude first")
    latitude, longitude = np.radians(places[:, :2].T)
    normals = np.column_stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
    )
    radius = EQUATOR_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * normals[:, 2:] ** 2)
    earth = radius * normals * (1, 1, 1 - ECCENTRICITY_SQUARED)
    earth -= earth.mean(axis=0)
    if (reach := np.linalg.norm(earth, axis=1).max()) > WIDEST_ON_EARTH:
        raise InputError(
            f"a sensor is {reach / 1000:.0f} km from the centre of the array: "
            "check the signs of the latitudes and longitudes"
        )
    # Averaging normals, not angles, holds across the date line and at the poles.
    up = normals.mean(axis=0)
    meridian = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(meridian), np.cos(meridian), 0])
    north = np.cross(up / np.linalg.norm(up), east)
    return np.column_stack([earth @ east, earth @ north, places[:, 2] - places[:, 2].mean()])
