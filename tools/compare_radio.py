"""Compares streamdoa with MUSIC on simulated captures from a ring like the KrakenSDR's.

    python tools/compare_radio.py [--trials N]

Each trial is half a second of one FM transmitter at a random azimuth. MUSIC is told the channel
and the number of sources, and uses the whole capture. streamdoa reads the capture as
`locate` does, and answers with the strongest tracks of its last update, as many as MUSIC gives.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import streamdoa
from streamdoa.arrays.load import load_array
from streamdoa.arrays.units import SPEED_OF_LIGHT

RING = "ring:5:0.25"
POSITIONS = np.array(load_array(RING).positions)[:, :2]
CARRIER, RATE, SECONDS = 433.92e6, 250e3, 0.5
OFFSET, WIDTH = 30e3, 12.5e3  # hertz: the channel, above the carrier
CHANNEL = (CARRIER + OFFSET - WIDTH / 2, CARRIER + OFFSET + WIDTH / 2)
SNR_DB = 10.0  # in the channel, at each antenna
TOLERANCE = 5.0  # degrees
COUNT = round(RATE * SECONDS)

Rng = np.random.Generator
Fault = Callable[[np.ndarray, Rng], np.ndarray]


def steering(azimuths: np.ndarray) -> np.ndarray:
    around = np.radians(azimuths)
    ahead = np.column_stack([np.cos(around), np.sin(around)]) @ POSITIONS.T
    return np.exp(2j * np.pi * (CARRIER + OFFSET) * ahead / SPEED_OF_LIGHT)


def noise(rng: Rng, channel_db: float, columns: int = 5) -> np.ndarray:
    """White noise whose power in the channel is `channel_db` over the transmitter's."""
    scale = np.sqrt(10 ** (channel_db / 10) * RATE / WIDTH / 2)
    return scale * rng.standard_normal((COUNT, 2 * columns)).view(complex)


def bursts(rng: Rng, columns: int) -> np.ndarray:
    """Bursts of 0.2 ms, 100 a second, whose mean power is 20 dB over the transmitter's."""
    length, share = round(0.0002 * RATE), 0.02
    on = np.repeat(rng.random((COUNT // length, columns)) < share, length, axis=0)
    return on * noise(rng, 20, columns) / np.sqrt(share)


def capture(rng: Rng, azimuth: float) -> np.ndarray:
    deviation = np.repeat(rng.uniform(-3e3, 3e3, COUNT // 100), 100)
    wave = np.exp(2j * np.pi * np.cumsum(OFFSET + deviation) / RATE)
    return wave[:, None] * steering(np.array([azimuth])) + noise(rng, -SNR_DB)


def one_receiver(change: Fault) -> Fault:
    def fault(samples: np.ndarray, rng: Rng) -> np.ndarray:
        receiver = rng.integers(5)
        samples[:, [receiver]] = change(samples[:, [receiver]], rng)
        return samples

    return fault


INTERFERER = "Impulses from one direction"  # a second source, so each method gets two answers
CONDITIONS: dict[str, Fault] = {
    "Receiver noise alone": lambda x, rng: x,
    "Impulses, at each receiver its own": lambda x, rng: x + bursts(rng, 5),
    INTERFERER: lambda x, rng: x + bursts(rng, 1) * steering(rng.uniform(0, 360, 1)),
    "One receiver gives only noise, 20 dB up": one_receiver(lambda x, rng: noise(rng, 20, 1)),
    "One receiver is dead": one_receiver(lambda x, rng: 0 * x),
    "One receiver has lost its phase calibration": one_receiver(
        lambda x, rng: x * np.exp(2j * np.pi * rng.random())
    ),
}


def music(samples: np.ndarray, sources: int) -> list[float]:
    in_channel = np.abs(np.fft.fftfreq(COUNT, 1 / RATE) - OFFSET) <= WIDTH / 2
    snapshots = np.fft.fft(samples, axis=0)[in_channel]
    noise_space = np.linalg.eigh(snapshots.T @ snapshots.conj())[1][:, :-sources]
    grid = np.arange(0, 360, 0.05)
    leak = np.linalg.norm(steering(grid).conj() @ noise_space, axis=1)
    nulls = np.flatnonzero((leak < np.roll(leak, 1)) & (leak <= np.roll(leak, -1)))
    return grid[nulls[leak[nulls].argsort()[:sources]]].tolist()


def located(path: Path, band: tuple[float, float] | None, sources: int) -> list[float]:
    raw = {"raw": "cf32le", "raw_rate": RATE, "raw_channels": 5, "carrier": CARRIER}
    *_, last = streamdoa.locate(path, RING, band=band, **raw)
    return [track.azimuth for track in sorted(last.tracks, key=lambda t: -t.power_db)[:sources]]


def errors(condition: str, trials: int, path: Path) -> np.ndarray:
    """Degrees from the transmitter to the nearest answer, for each trial and method."""
    rng, rows, sources = np.random.default_rng(0), [], 2 if condition == INTERFERER else 1
    for azimuth in rng.uniform(0, 360, trials):
        samples = CONDITIONS[condition](capture(rng, azimuth), rng)
        samples.astype("<c8").tofile(path)
        answers = [music(samples, sources), *(located(path, b, sources) for b in (CHANNEL, None))]
        apart = [[abs((answer - azimuth + 180) % 360 - 180) for answer in some] for some in answers]
        rows.append([min(some, default=180) for some in apart])
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--trials", type=int, default=40)
    trials = parser.parse_args().trials
    print(f"Trials within {TOLERANCE:g}°, and the median error.\n")
    print("| Condition | MUSIC | streamdoa, `--band` on the channel | streamdoa, whole capture |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in CONDITIONS:
            found = errors(name, trials, Path(folder, "capture.iq"))
            cells = [f"{np.mean(e <= TOLERANCE):.0%}, {np.median(e):.1f}°" for e in found.T]
            print("|", " | ".join([name, *cells]).replace("%", " %"), "|", flush=True)


if __name__ == "__main__":
    main()
