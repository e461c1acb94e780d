"""Make labelled recordings of the scenes that are hardest to follow.

    python tools/hard_scenes.py OUT_DIR [--seed N] [--clips N] [--array NAME] [--machine FILE]

Each folder in OUT_DIR holds one scene's clips, an array.toml and a truth.json, ready for
accuracy.py. Rooms come from pyroomacoustics, and real sounds from $STREAMDOA_SHARED/mixtures.
"""

import argparse
import json
import os
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import soundfile
from scipy.signal import butter, fftconvolve, sosfilt

from streamdoa.arrays.directions import dimensions_of, towards
from streamdoa.arrays.load import load_array

SHARED = Path(os.environ.get("STREAMDOA_SHARED", Path(__file__).resolve().parents[2] / "shared"))
RATE, SECONDS, SPEED = 16000, 8, 343.0
LENGTH = RATE * SECONDS
DISTANCE, RT60 = 1.4, 0.4
SENSOR_NOISE_DB = -30


def level(samples, decibels):
    return samples / samples.std() * 10 ** (decibels / 20)


def excerpt(path, rng):
    samples, _ = soundfile.read(path)
    return np.resize(np.roll(samples, -rng.integers(max(len(samples) - LENGTH, 1))), LENGTH)


def machine(rng):
    """Noise of a random slope and resonances, a motor's harmonics, and a beat at each turn."""
    hertz, time = np.fft.rfftfreq(LENGTH, 1 / RATE), np.arange(LENGTH) / RATE
    decibels = -rng.uniform(0, 6) * np.log2(1 + hertz / rng.uniform(150, 1000))
    for centre in rng.uniform(200, 5000, 5):
        decibels += rng.uniform(0, 10) / (1 + ((hertz - centre) / (0.1 * centre)) ** 2)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(LENGTH)) * 10 ** (decibels / 20))
    cycles = np.outer(time, rng.uniform(50, 200) * np.arange(1, 13)) + rng.random(12)
    whine = np.sin(2 * np.pi * cycles) @ (rng.random(12) / np.arange(1, 13))
    beat = 1 + rng.uniform(0, 0.3) * np.sin(2 * np.pi * rng.uniform(1, 8) * time)
    return beat * level(noise, 0) + level(whine, rng.uniform(-20, -3))


def oddments(rng):
    """One sort of brief sound, again and again: knocks, beeps, chirps or puffs of noise."""
    sort, samples, start = rng.integers(4), np.zeros(LENGTH + RATE), 0
    hertz = rng.uniform(200, 3000)
    while start < LENGTH:
        time = np.arange(int(RATE * rng.uniform(0.05, 0.4))) / RATE
        pitch, taper = hertz * rng.uniform(0.8, 1.25), np.hanning(len(time)) ** 0.3
        shape = butter(1, [pitch / 3, pitch * 2], "bandpass", fs=RATE, output="sos")
        noise = sosfilt(shape, rng.standard_normal(len(time)))
        sweep = time * (1 + rng.uniform(-0.2, 0.4) * time / time[-1])
        sounds = (
            noise * np.exp(-time / rng.uniform(0.005, 0.05)),
            np.sin(2 * np.pi * pitch * time) * taper,
            np.sin(2 * np.pi * (1000 + pitch) * sweep) * taper,
            noise * taper,
        )
        samples[start : start + len(time)] += level(sounds[sort], rng.uniform(-6, 0))
        start += len(time) + int(RATE * rng.uniform(0.05, 0.6))
    return samples[:LENGTH]


def wind(sensors, rng):
    """Gusty rumble below 150 Hz that no two microphones share."""
    shape = butter(rng.choice([2, 4]), 150, fs=RATE, output="sos")
    rumble = sosfilt(shape, rng.standard_normal((sensors, LENGTH)))
    knots = np.linspace(0, LENGTH, 5 * SECONDS)
    gusts = [np.interp(range(LENGTH), knots, rng.normal(0, 6, len(knots))) for _ in rumble]
    return (rumble * 10 ** (np.array(gusts) / 20)).T


class Stage:
    """One room and array, with five places: four at least 70° apart, and one 15° from the first."""

    def __init__(self, positions, rng):
        self.positions, self.rng = positions, rng
        if dimensions_of(positions) == 1:
            azimuths = rng.permutation(np.arange(30, 151, 40) + rng.uniform(-5, 5, 4))
            elevations = np.zeros(4)
        else:
            azimuths = rng.uniform(0, 360) + 90 * rng.permutation(4) + rng.uniform(-10, 10, 4)
            elevations = rng.uniform(0, 25, 4)
        self.places = [*zip(azimuths % 360, elevations, strict=True)]
        self.places.append(((azimuths[0] + 15) % 360, elevations[0]))
        size = rng.uniform([5.0, 4.5, 2.6], [7.5, 6.5, 3.2])
        absorption, order = pra.inverse_sabine(RT60, size)
        room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=order)
        centre = np.array([*(size[:2] / 2 + rng.uniform(-0.5, 0.5, 2)), rng.uniform(0.8, 1.3)])
        room.add_microphone_array((centre + positions - positions.mean(axis=0)).T)
        for place in self.places:
            room.add_source(centre + DISTANCE * towards(*place))
        room.compute_rir()
        self.responses = room.rir

    def talkers(self):
        voices = self.rng.permutation(sorted((SHARED / "mixtures" / "speech").glob("*.flac")))
        return (excerpt(voice, self.rng) for voice in voices)

    def room(self, *sounds):
        """Each sound is its samples, kind, place and level at the microphones."""
        mixture, labels = 0, []
        for samples, kind, place, decibels in sounds:
            heard = [fftconvolve(samples, sensor[place])[:LENGTH] for sensor in self.responses]
            mixture += level(np.transpose(heard), decibels)
            labels.append(self.label(place, kind))
        return mixture + level(self.rng.standard_normal(mixture.shape), SENSOR_NOISE_DB), labels

    def label(self, place, kind):
        azimuth, elevation = self.places[place]
        return {"azimuth": azimuth, "elevation": elevation, "kind": kind}

    def scenes(self, recorded):
        """With a `recorded` machine, that stands in for the made-up ones."""
        rng, sensors = self.rng, len(self.positions)
        for name, places, levels in (
            ("one-talker", [1], [0]),
            ("four-talkers", range(4), [0] * 4),
            ("15-degrees-apart", [0, 4], [0, 0]),
            ("under-a-talker", [2, 3], [0, -12]),
        ):
            talkers = zip(self.talkers(), ["speech"] * 4, places, levels, strict=False)
            yield name, *self.room(*talkers)
        talker = next(self.talkers()), "speech", 0
        for name, place, decibels in ("under", 1, -10), ("beside", 2, 0):
            sound = excerpt(recorded, rng) if recorded else machine(rng)
            yield f"{name}-a-machine", *self.room((*talker, decibels), (sound, "steady", place, 0))
        for name in "dishes", "guitar", "oddments":
            path = SHARED / "mixtures" / "sounds" / f"{name}.flac"
            sound = oddments(rng) if name == "oddments" else excerpt(path, rng)
            talker = next(self.talkers()), "speech", 0, 0
            yield f"beside-{name}", *self.room(talker, (sound, "other", 3, 0))
        samples, labels = self.room((next(self.talkers()), "speech", 2, 0))
        yield "under-wind", samples + level(wind(sensors, rng), 20), labels
        leads = self.positions @ towards(*self.places[3]) / SPEED
        time = np.arange(LENGTH)[:, None] / RATE + leads
        hum = level(np.sin(2 * np.pi * 120 * time) + 0.5 * np.sin(2 * np.pi * 240 * time + 1), 0)
        yield "hum", hum + level(rng.standard_normal(hum.shape), -34), [self.label(3, "steady")]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--clips", type=int, default=10, help="of each scene, each in its own room")
    parser.add_argument("--array", default="ring:6:0.046")
    parser.add_argument("--machine", type=Path, help="a mono recording of one, at 16 kHz")
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    positions, clips = np.array(load_array(arguments.array).positions), {}
    for index in range(arguments.clips):
        for name, samples, labels in Stage(positions, rng).scenes(arguments.machine):
            (folder := arguments.out / name).mkdir(parents=True, exist_ok=True)
            path = folder / f"{name}-{index}.wav"
            soundfile.write(path, 0.9 * samples / np.abs(samples).max(), RATE, "PCM_24")
            clips.setdefault(folder, []).append({"files": [path.name], "sources": labels})
    for folder, listed in clips.items():
        (folder / "array.toml").write_text(f"positions = {positions.round(6).tolist()}\n")
        truth = {"credit": "Simulated with pyroomacoustics.", "scene": True, "noises": ["clean"]}
        truth["clips"] = listed
        (folder / "truth.json").write_text(json.dumps(truth, indent=1))


if __name__ == "__main__":
    main()
