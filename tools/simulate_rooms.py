"""Make labelled recordings of simulated rooms, on arrays and at rates that no real set covers.

    python tools/simulate_rooms.py OUT_DIR

Each folder in OUT_DIR holds clips, an array.toml and a truth.json, ready for accuracy.py. Rooms
come from pyroomacoustics and speech from espeak-ng, which must be installed.
"""

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import soundfile
from scipy.signal import resample_poly

SECONDS = 3.5
TALKERS = (1, 1, 1, 1, 2, 2, 2, 3)  # in the clips of each set
APART = 30  # degrees between talkers, at least
VOICES = ("en-us+m3", "en-gb+f2", "en-us+f4", "en-gb+m1", "en-us+m7")
SENTENCES = (
    "The kettle had only just boiled when somebody knocked twice on the kitchen window.",
    "Please put the spare batteries back in the second drawer, under the maps.",
    "Six geese crossed the frozen field before the first train of the morning.",
    "I doubt that the bridge will reopen this week, whatever the council says.",
    "Her bicycle was leaning against the shed, exactly where she had left it.",
)


def ring(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


def line(count, spacing):
    return np.outer(np.arange(count) - (count - 1) / 2, [spacing, 0, 0])


@dataclass(frozen=True)
class Setup:
    positions: np.ndarray
    rate: int
    hum: bool = False  # a machine somewhere in the room, as loud as a talker and not labelled


TETRAHEDRON = 0.03 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
SQUARE = 0.042 * np.array([[x - 1.5, y - 1.5, 0] for x in range(4) for y in range(4)])
SETUPS = {
    "ring8-48k": Setup(ring(8, 0.05), 48000),
    "ring6-8k": Setup(ring(6, 0.046), 8000),
    "ring4-hum": Setup(ring(4, 0.04), 16000, hum=True),
    "line4-8cm": Setup(line(4, 0.08), 16000),
    "line6-10cm": Setup(line(6, 0.10), 44100),
    "tetrahedron": Setup(TETRAHEDRON, 32000),
    "square16": Setup(SQUARE, 16000),
}


def speech(index, rate):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        voice, words = VOICES[index % len(VOICES)], SENTENCES[index // 2 % len(SENTENCES)]
        subprocess.run(["espeak-ng", "-v", voice, "-s", "150", "-w", path, words], check=True)
        samples, spoken_rate = soundfile.read(path)
    samples = np.resize(resample_poly(samples, rate, spoken_rate), int(SECONDS * rate))
    return samples / samples.std()


def hum(rate, rng):
    """Mains harmonics, each weaker than the last."""
    time, harmonics = np.arange(int(SECONDS * rate)) / rate, np.arange(1, 9)
    phases = np.outer(time, 100 * harmonics) + rng.random(len(harmonics))
    samples = np.sin(2 * np.pi * phases) @ (1 / harmonics)
    return samples / samples.std()


def azimuths(count, low, high, rng):
    while True:
        drawn = rng.uniform(low, high, count)
        gaps = np.abs((drawn[:, None] - drawn + 180) % 360 - 180) + 360 * np.eye(count)
        if gaps.min() >= APART:
            return drawn


def simulate(setup, talkers, rng):
    size = rng.uniform([5.5, 5.0, 2.6], [8.0, 7.0, 3.4])
    absorption, order = pra.inverse_sabine(rng.uniform(0.25, 0.6), size)
    room = pra.ShoeBox(
        size, fs=setup.rate, materials=pra.Material(absorption), max_order=min(order, 30)
    )
    centre = np.array([*(size[:2] / 2 + rng.uniform(-0.4, 0.4, 2)), 1.1])
    room.add_microphone_array((centre + setup.positions).T)
    is_line = np.linalg.matrix_rank(setup.positions) == 1
    labels = []
    first_voice = rng.integers(100)
    for k, azimuth in enumerate(azimuths(talkers, *((25, 155) if is_line else (0, 360)), rng)):
        elevation = 0.0 if is_line else rng.uniform(0, 30)
        around, up = np.radians([azimuth, elevation])
        towards = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        place = centre + rng.uniform(1.0, 2.0) * towards
        room.add_source(place, signal=speech(first_voice + 3 * k, setup.rate))
        labels.append({"azimuth": azimuth, "elevation": None if is_line else elevation})
    if setup.hum:
        room.add_source([0.4, 0.5, 0.3], signal=hum(setup.rate, rng))
    room.simulate()
    samples = room.mic_array.signals.T[: int(SECONDS * setup.rate)]
    samples += rng.standard_normal(samples.shape) * samples.std() * 10 ** (-30 / 20)
    return 0.9 * samples / np.abs(samples).max(), labels


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    for name, setup in SETUPS.items():
        folder = arguments.out / name
        folder.mkdir(parents=True)
        (folder / "array.toml").write_text(f"positions = {setup.positions.round(6).tolist()}\n")
        clips = []
        for index, talkers in enumerate(TALKERS):
            samples, labels = simulate(setup, talkers, rng)
            soundfile.write(folder / f"{name}-{index}.wav", samples, setup.rate)
            clips.append({"files": [f"{name}-{index}.wav"], "sources": labels})
        truth = {"credit": "Simulated with pyroomacoustics and espeak-ng.", "clips": clips}
        (folder / "truth.json").write_text(json.dumps(truth, indent=1))
        print(f"{name}: {len(clips)} clips")


if __name__ == "__main__":
    main()
