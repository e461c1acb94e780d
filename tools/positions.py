"""Measure how well `fuse` places sources, and what it costs.

    python tools/positions.py SHARED [line outdoors walking room turned cost] [--scenes N]

SHARED holds mixtures/speech and mixtures/line32. Rooms come from pyroomacoustics. With
--cache DIR, each array's reports are kept there, so that a second run measures the fuser alone.
"""

import argparse
import itertools
import json
import math
import time
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from timeit import repeat

import numpy as np
import soundfile
from scipy.signal import fftconvolve, resample_poly

import streamdoa
from streamdoa.wire.codec import pack
from streamdoa.wire.reports import decode_report

RATE, SECONDS, SPEED, SNR = 16000, 10, 343.0, 20
SETTLED = 1.0  # seconds: updates before this are not scored
HIT, GHOST = 0.5, 1.0  # metres from a talker: within the first is a hit, beyond the second a ghost
ELLIPSE = 5.991  # the squared Mahalanobis distance that holds 95 % in two dimensions
APART = 1.5  # metres between the talkers, at least; an array may see them in one direction
WALK = 0.5  # metres a second
TURNS = 10, 45, 180  # degrees
OVERSAMPLED = 16  # times, so that a delay can be read off between samples
GROUND = 0.5  # the share of the pressure that it reflects
RING = 0.046 * np.array([[np.cos(a), np.sin(a), 0] for a in np.arange(6) * np.pi / 3])
PARTS = range(6), range(13, 19), range(26, 32)  # of the line of 32


@dataclass
class Scene:
    places: list  # of the arrays
    paths: np.ndarray  # (talkers, ends, 2)
    reports: list  # of each array

    def save(self, path):
        reports = [[report.as_dict() for report in own] for own in self.reports]
        path.write_text(json.dumps([self.places, self.paths.tolist(), reports]))

    @classmethod
    def load(cls, path):
        places, paths, saved = json.loads(path.read_text())
        reports = [[decode_report((b"", pack(fields))) for fields in own] for own in saved]
        return cls(places, np.array(paths), reports)

    def talkers(self, time):
        return self.paths[:, 0] + (self.paths[:, -1] - self.paths[:, 0]) * time / SECONDS

    def fused(self, count, rotations=None):
        site = {
            str(k): {"position": place, "rotation": (rotations or {}).get(k, 0)}
            for k, place in enumerate(self.places[:count])
        }
        fuser = streamdoa.Fuser({"arrays": site}, types=("positions", "status"))
        return list(fuser.merge(*self.reports[:count]))


def hear(samples, microphones, name, speed=SPEED):
    types = "tracks", "status", "end"
    estimator = streamdoa.Estimator(microphones, RATE, stream=str(name), types=types, speed=speed)
    return estimator.push(samples) + estimator.finish()


def voices(shared, count, rng):
    files = rng.choice(sorted((shared / "mixtures/speech").glob("*.flac")), count, replace=False)
    clips = [np.roll(soundfile.read(file)[0], rng.integers(12 * RATE)) for file in files]
    return [clip[: SECONDS * RATE] / clip.std() for clip in clips]


def heard_in_noise(samples, microphones, name, rng, speed=SPEED):
    noise = rng.standard_normal(samples.shape) * samples.std() * 10 ** (-SNR / 20)
    return hear(0.05 * (samples + noise) / samples.std(), microphones, name, speed)


def line(shared, index, rng):
    folder = shared / "mixtures/line32"
    spots = json.loads((folder / "spots.json").read_text())["spots"]
    spot, array = spots[index % len(spots)], tomllib.loads((folder / "array.toml").read_text())
    response, positions = soundfile.read(folder / spot["response"])[0], np.array(array["positions"])
    samples = fftconvolve(voices(shared, 1, rng)[0][:, None], response, axes=0)[: SECONDS * RATE]
    reports = [
        heard_in_noise(samples[:, part], positions[part], k, rng, array["speed"])
        for k, part in enumerate(PARTS)
    ]
    places = [positions[part].mean(axis=0).tolist() for part in PARTS]
    return Scene(places, np.array([[[spot["x"], spot["y"]]]]), reports)


def seats(places, low, high, nearest, furthest, rng):
    """Two talkers in a box, at a distance from every array."""
    while True:
        talkers = rng.uniform(low, high, (2, 3))
        offsets = (talkers[:, None] - places) @ (1, 1j, 0)
        in_range = np.all((nearest <= abs(offsets)) & (abs(offsets) <= furthest))
        if in_range and math.dist(*talkers[:, :2]) >= APART:
            return talkers


def in_the_open(shared, places, paths, rng):
    """Talkers over a ground that reflects. `paths` is (talkers, ends, 3): each walks a line."""
    times = np.arange(SECONDS * RATE) / RATE
    fine = [resample_poly(voice, OVERSAMPLED, 1) for voice in voices(shared, len(paths), rng)]
    ticks, knots = np.arange(len(fine[0])) / RATE / OVERSAMPLED, np.linspace(0, SECONDS, 501)
    reports = []
    for k, place in enumerate(places):
        mix = np.zeros((len(times), len(RING)))
        for (voice, path), side in itertools.product(zip(fine, paths, strict=True), (1, -1)):
            points = np.linspace(*path * (1, 1, side), len(knots))
            for channel, microphone in zip(mix.T, place + RING, strict=True):
                metres = np.linalg.norm(points - microphone, axis=1)
                metres = np.interp(times, knots + metres / SPEED, metres)
                heard = np.interp(times - metres / SPEED, ticks, voice, left=0)
                channel += (GROUND if side < 0 else 1) * heard / metres
        reports.append(heard_in_noise(mix, RING, k, rng))
    return Scene(places.tolist(), paths[..., :2], reports)


def outdoors(shared, index, rng, walk=0):
    places = np.array([[-5, 0, 1.2], [5, 0, 1.2], [0, 17, 1.2]])
    places[:, :2] += rng.uniform(-1, 1, (3, 2))
    talkers = seats(places, (-7, 4, 1.4), (7, 12, 1.8), 7, 12, rng)
    headings = rng.uniform(0, 2 * np.pi, 2)
    half = walk * SECONDS / 2 * np.column_stack([np.cos(headings), np.sin(headings), [0, 0]])
    return in_the_open(shared, places, np.stack([talkers - half, talkers + half], axis=1), rng)


def walking(shared, index, rng):
    return outdoors(shared, index, rng, WALK)


def crowd(shared, index, rng):
    """Four talkers among 32 arrays, of which the first 2, 4, 8 or 16 also stand evenly round."""
    turns = np.array([int(f"{k:05b}"[::-1], 2) for k in range(32)]) * np.pi / 16
    places = np.column_stack([12 * np.cos(turns), 12 * np.sin(turns), np.full(32, 1.2)])
    corners = np.array([[-3, -3, 1.6], [3, -3, 1.6], [3, 3, 1.6], [-3, 3, 1.6]])
    talkers = corners + rng.uniform(-1.5, 1.5, (4, 3)) * (1, 1, 0.1)
    return in_the_open(shared, places, np.stack([talkers, talkers], axis=1), rng)


def room(shared, index, rng):
    import pyroomacoustics as pra

    size = np.array([7, 6, 3])
    places = np.array([[1.5, 1, 1], [5.5, 1, 1], [3.5, 5, 1]], float)
    places[:, :2] += rng.uniform(-0.3, 0.3, (3, 2))
    talkers = seats(places, (1, 2, 1.2), (6, 5, 1.7), 1, 5, rng)
    absorption, order = pra.inverse_sabine(0.4, size)
    box = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=min(order, 30))
    box.add_microphone_array(np.concatenate([place + RING for place in places]).T)
    for talker, voice in zip(talkers, voices(shared, 2, rng), strict=True):
        box.add_source(talker, signal=voice)
    box.simulate()
    parts = np.split(box.mic_array.signals.T[: SECONDS * RATE], len(places), axis=1)
    reports = [heard_in_noise(part, RING, k, rng) for k, part in enumerate(parts)]
    return Scene(places.tolist(), talkers[:, None, :2], reports)


def score(scenes, count):
    held, errors, inside, ids, warned = [], [], [], [], 0
    for scene in scenes:
        reports, names = scene.fused(count), set()
        warned += any(report.warnings for report in reports if report.type == "status")
        for report in (r for r in reports if r.type == "positions" and r.time >= SETTLED):
            found = np.reshape([(source.x, source.y) for source in report.sources], (-1, 1, 2))
            offsets = found - scene.talkers(report.time)
            distances = np.linalg.norm(offsets, axis=2)
            held += (distances < HIT).any(axis=0).tolist()
            for source, offset, distance in zip(report.sources, offsets, distances, strict=True):
                miss, covariance = offset[distance.argmin()], np.array(source.covariance)[:2, :2]
                errors.append(distance.min())
                inside.append(miss @ np.linalg.solve(covariance, miss) < ELLIPSE)
                names.add(source.id)
        ids.append(len(names) / len(scene.paths))
    shares = np.mean(held), np.mean(np.array(errors) > GHOST), np.mean(inside)
    return [
        *(f"{100 * share:.1f} %" for share in shares),
        f"{100 * np.median(errors):.1f} cm",
        f"{np.mean(ids):.2f}",
        f"{warned} of {len(scenes)}",
    ]


def turn_each(scenes, turn):
    """Each scene has one of its three arrays turned."""
    errors, blamed, doubted = [], 0, 0
    for index, scene in enumerate(scenes):
        statuses = [r for r in scene.fused(3, {index % 3: -turn}) if r.type == "status"]
        said = [array.turned for array in statuses[-1].arrays]
        if (found := said.pop(index % 3)) is not None:
            errors.append(abs(math.remainder(found - turn, 360)))
        blamed += any(said)
        doubted += found is None and not any(said) and any(s.warnings for s in statuses)
    worst = f"{max(errors):.1f}°" if errors else ""
    return [f"{len(errors)} of {len(scenes)}", worst, str(doubted), str(blamed)]


def cost(scene, count):
    """The best of three runs."""
    seconds = min(repeat(lambda: scene.fused(count), timer=time.process_time, number=1, repeat=3))
    return [f"{seconds / SECONDS:.3f}", *score([scene], count)[:2]]


def table(*heads):
    print(f"\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def scene_of(kind, index, arguments):
    path = arguments.cache and arguments.cache / f"{kind.__name__}-{arguments.seed}-{index}.json"
    if path and path.exists():
        return Scene.load(path)
    scene = kind(arguments.shared, index, np.random.default_rng([arguments.seed, index]))
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        scene.save(path)
    return scene


def main():
    kinds = {kind.__name__: kind for kind in (line, outdoors, walking, room)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shared", type=Path)
    parser.add_argument("what", nargs="*", default=[*kinds, "turned", "cost"])
    parser.add_argument("--scenes", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path)
    arguments = parser.parse_args()

    @cache
    def scenes(name):
        return [scene_of(kinds[name], index, arguments) for index in range(arguments.scenes)]

    if chosen := [name for name in arguments.what if name in kinds]:
        shares = "Within 0.5 m", "Ghosts", "In the ellipse"
        table("Scene", "Arrays", *shares, "Median error", "Ids a talker", "Warned")
    for name in chosen:
        for count in (3,) if name == "line" else (2, 3):
            row(name, count, *score(scenes(name), count))
    if "turned" in arguments.what:
        table("Scene", "Turned by", "Named", "Worst error", "Only warned", "Another named")
        for name, turn in itertools.product(("outdoors", "room"), TURNS):
            row(name, f"{turn}°", *turn_each(scenes(name), turn))
    if "cost" in arguments.what:
        table("Arrays", "Pairs", "CPU, s/s", "Within 0.5 m", "Ghosts")
        scene = scene_of(crowd, 0, arguments)
        for count in 4, 8, 16, 32:
            row(count, math.comb(count, 2), *cost(scene, count))


if __name__ == "__main__":
    main()
