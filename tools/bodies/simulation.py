"""Bodies in shoebox rooms. Nothing here uses streamdoa's own responses, which it is to judge.

A body is a function from unit vectors (M, 3) to impulse responses (M, N, TAPS) at RATE.
"""

from functools import cache

import numpy as np
from scipy import sparse, special
from scipy.signal import fftconvolve, resample_poly
from scipy.spatial import KDTree

RATE, TAPS, SPEED = 16000, 64, 343.0
KEMAR = "/usr/share/libmysofa/MIT_KEMAR_normal_pinna.sofa"  # Bill Gardner and Keith Martin, MIT
HEAD_RADIUS = 0.09  # metres
TAIL = 0.35  # seconds of echoes
_HERTZ = np.fft.rfftfreq(TAPS, 1 / RATE)


def unit(azimuth, elevation=0.0):
    around, up = np.radians(np.broadcast_arrays(azimuth, elevation))
    return np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], axis=-1)


def _taps(spectra):
    return np.fft.irfft(spectra * np.exp(-1j * np.pi * np.arange(len(_HERTZ))))


def bare(positions):
    return lambda units: _taps(
        np.exp(2j * np.pi * (units @ positions.T / SPEED)[..., None] * _HERTZ)
    )


def hard_sphere(normals, gains=1.0, radius=HEAD_RADIUS):
    """Microphones on a rigid sphere, by Rayleigh's series."""
    degree, ka = np.arange(40)[:, None], np.maximum(2 * np.pi * _HERTZ * radius / SPEED, 1e-2)
    slope = special.spherical_jn(degree, ka, True) - 1j * special.spherical_yn(degree, ka, True)
    modes = (2 * degree + 1) * 1j ** (degree - 1) / (ka**2 * slope)

    def body(units):
        legendre = np.polynomial.legendre.legvander(units @ normals.T, len(modes) - 1)
        return _taps(legendre @ modes) * np.reshape(gains, (-1, 1))

    return body


def ambix(order):
    """ACN and SN3D, from SciPy's Legendre functions."""

    def body(units):
        azimuth, gains = np.arctan2(units[:, 1], units[:, 0]), []
        for n in range(order + 1):
            for m in range(-n, n + 1):
                k = abs(m)
                scale = np.sqrt(
                    (2 - (m == 0)) * special.factorial(n - k) / special.factorial(n + k)
                )
                around = np.cos(k * azimuth) if m >= 0 else np.sin(k * azimuth)
                gains.append((-1) ** k * scale * special.lpmv(k, n, units[:, 2]) * around)
        return np.transpose(gains)[..., None] * (np.arange(TAPS) == TAPS // 2)

    return body


@cache
def kemar():
    """The two ears of MIT's dummy head: the nearest measurement to each direction."""
    import h5py

    with h5py.File(KEMAR) as file:
        places, responses = file["SourcePosition"][()], file["Data.IR"][()]
    tree, responses = KDTree(unit(*places.T[:2])), resample_poly(responses, 160, 441, axis=2)
    return lambda units: responses[tree.query(units)[1]]


class Room:
    """A room of random size and reverberation time, with the array near its middle."""

    def __init__(self, rng):
        self.size = rng.uniform([5.5, 5.0, 2.6], [8.0, 7.0, 3.4])
        self.centre = np.array([*(self.size[:2] / 2 + rng.uniform(-0.4, 0.4, 2)), 1.2])
        seconds, (x, y, z) = rng.uniform(0.3, 0.6), self.size
        self.reflection = np.sqrt(1 - 0.161 * x * y * z / (2 * (x * y + y * z + z * x) * seconds))

    def response(self, body, offset):
        """(samples, N), from a source at `offset` from the array, by the image method."""
        reach = np.ceil(TAIL * SPEED / self.size).astype(int)
        cells = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in reach)), -1).reshape(-1, 3)
        source = self.centre + offset
        images = cells * self.size + np.where(cells % 2, self.size - source, source) - self.centre
        distances = np.linalg.norm(images, axis=1)
        order = np.argsort(distances)[: np.sum(distances < TAIL * SPEED)]
        units, distances = images[order] / distances[order, None], distances[order]
        gains = self.reflection ** np.abs(cells[order]).sum(axis=1) / distances
        # The first paths keep their own directions, and each later one takes the nearest of those.
        exact = units[:400]
        paths = np.rint(distances / SPEED * RATE).astype(int), KDTree(exact).query(units)[1]
        responses = body(exact)
        arrivals = sparse.csr_array((gains, paths), shape=(paths[0][-1] + 1, len(exact)))
        parts = (arrivals @ responses.reshape(len(exact), -1)).reshape(-1, *responses.shape[1:])
        whole = np.zeros((len(parts) + parts.shape[2], parts.shape[1]))
        for tap in range(parts.shape[2]):
            whole[tap : tap + len(parts)] += parts[..., tap]
        return whole


def record(response, sound, rng, snr_db=30):
    samples = fftconvolve(response, sound[:, None], axes=0)[: len(sound)]
    samples += rng.standard_normal(samples.shape) * samples.std() * 10 ** (-snr_db / 20)
    return (0.5 * samples / np.abs(samples).max()).astype(np.float32)


def robot_head(rng, places=((-50, -10), (-20, 20), (20, 20), (50, -10))):
    """The drawing of four microphones on a hard head, and the head, 3 mm and 3 dB off that."""
    drawing = HEAD_RADIUS * unit(*np.transpose(places))
    sideways = np.cross(drawing, rng.standard_normal(drawing.shape))
    true = drawing + 0.003 * sideways / np.linalg.norm(sideways, axis=1, keepdims=True)
    gains = 10 ** (rng.permutation(np.linspace(-3, 3, len(drawing))) / 20)
    return drawing, hard_sphere(true / np.linalg.norm(true, axis=1, keepdims=True), gains)
