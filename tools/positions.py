"""Measure how well `fuse` places sources, and what it costs.

    python tools/positions.py SHARED [line outdoors room cost] [--scenes N] [--seed N] [--cache DIR]

SHARED holds mixtures/speech and mixtures/line32. Rooms come from pyroomacoustics. With --cache,
each array's reports are kept there, so that a second run measures the fuser alone.
"""

import argparse
import itertools
import json
import time
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.signal import fftconvolve

import streamdoa
from streamdoa import Status, Track, Tracks
from streamdoa.wire.codec import pack
from streamdoa.wire.reports import decode_report

RATE, SECONDS, SPEED, SNR = 16000, 10, 343.0, 20
SETTLED = 1.0  # seconds: updates before this are not scored
HIT, GHOST = 0.5, 1.0  # metres from a talker: within the first is a hit, beyond the second a ghost
ELLIPSE = 5.991  # the squared Mahalanobis distance that holds 95 % in two dimensions
APART = 15  # degrees between the talkers, at least, as every array sees them
GROUND = 0.5  # the share of the pressure that it reflects
RING = 0.046 * np.array([[np.cos(a), np.sin(a), 0] for a in np.arange(6) * np.pi / 3])
PARTS = range(6), range(13, 19), range(26, 32)  # of the line of 32


@dataclass
class Scene:
    places: list  # of the arrays
    talkers: np.ndarray  # (talkers, 2)
    reports: list  # of each array

    def save(self, path):
        reports = [[report.as_dict() for report in own] for own in self.reports]
        path.write_text(json.dumps([self.places, self.talkers.tolist(), reports]))

    @classmethod
    def load(cls, path):
        places, talkers, saved = json.loads(path.read_text())
        reports = [[decode_report((b"", pack(fields))) for fields in own] for own in saved]
        return cls(places, np.array(talkers), reports)

    def fused(self, arrays, strip):
        site = {str(k): {"position": self.places[k]} for k in arrays}
        fuser = streamdoa.Fuser({"arrays": site}, types=("positions", "status"))
        return list(fuser.merge(*(map(strip, self.reports[k]) for k in arrays)))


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
    return Scene(places, np.array([[spot["x"], spot["y"]]]), reports)


def seats(places, low, high, nearest, furthest, rng):
    """Two talkers in a box, at a distance from every array, and apart as each sees them."""
    while True:
        talkers = rng.uniform(low, high, (2, 3))
        offsets = (talkers[:, None] - places) @ (1, 1j, 0)
        in_range = np.all((nearest <= abs(offsets)) & (abs(offsets) <= furthest))
        if in_range and np.all(abs(np.angle(offsets[0] / offsets[1], deg=True)) >= APART):
            return talkers


def outdoors(shared, index, rng):
    places = np.array([[-5, 0, 1.2], [5, 0, 1.2], [0, 17, 1.2]])
    places[:, :2] += rng.uniform(-1, 1, (3, 2))
    talkers = seats(places, (-7, 4, 1.4), (7, 12, 1.8), 7, 12, rng)
    length = next_fast_len((SECONDS + 1) * RATE)
    spectra, hertz = rfft(voices(shared, 2, rng), length), rfftfreq(length, 1 / RATE)
    reports = []
    for k, place in enumerate(places):
        mix = 0
        for (spectrum, talker), side in itertools.product(
            zip(spectra, talkers, strict=True), (1, -1)
        ):
            paths = np.linalg.norm(talker * (1, 1, side) - place - RING, axis=1)[:, None]
            gain = (GROUND if side < 0 else 1) / paths
            mix = mix + gain * spectrum * np.exp(-2j * np.pi * hertz * paths / SPEED)
        reports.append(heard_in_noise(irfft(mix, length).T[: SECONDS * RATE], RING, k, rng))
    return Scene(places.tolist(), talkers[:, :2], reports)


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
    return Scene(places.tolist(), talkers[:, :2], reports)


def plain(report):
    """As an estimator that measures no signature, kind or confidence would have sent it."""
    if not isinstance(report, Tracks):
        return report
    bare = (replace(t, signature=(), kind=None, confidence=None) for t in report.tracks)
    return replace(report, tracks=tuple(bare))


def score(scenes, arrays, strip):
    held, errors, inside, warned = [], [], [], 0
    for scene in scenes:
        reports = scene.fused(arrays, strip)
        warned += any(report.warnings for report in reports if report.type == "status")
        for report in (r for r in reports if r.type == "positions" and r.time >= SETTLED):
            offsets = np.reshape([(s.x, s.y) for s in report.sources], (-1, 1, 2)) - scene.talkers
            distances = np.linalg.norm(offsets, axis=2)
            held += (distances < HIT).any(axis=0).tolist()
            for source, offset, distance in zip(report.sources, offsets, distances, strict=True):
                miss, covariance = offset[distance.argmin()], np.array(source.covariance)[:2, :2]
                errors.append(distance.min())
                inside.append(miss @ np.linalg.solve(covariance, miss) < ELLIPSE)
    shares = np.mean(held), np.mean(np.array(errors) > GHOST), np.mean(inside)
    cells = [f"{100 * share:.1f} %" for share in shares]
    return [*cells, f"{100 * np.median(errors):.1f} cm", f"{warned} of {len(scenes)}"]


def crowd(arrays, sources, seconds, rng):
    """A site, and made-up reports of sources that every array hears, with errors of 1°."""
    places = 20 * np.exp(2j * np.pi * np.arange(arrays) / arrays)
    site = {str(k): {"position": [place.real, place.imag]} for k, place in enumerate(places)}
    starts = 9 * np.exp(2j * np.pi * (np.arange(sources) + 0.3) / sources)
    edges = tuple(125.0 * 2 ** np.arange(1, 7))
    reports = [Status(stream=name, shape="flat", signature_hz=edges) for name in site]
    for seq, moment in enumerate(np.arange(1, seconds / 0.064) * 0.064):
        points, levels = starts * np.exp(0.05j * moment), rng.normal(-40, 8, (sources, 5))
        for name, place in zip(site, places, strict=True):
            tracks = (
                Track(
                    id=id,
                    azimuth=float(np.angle(point - place, deg=True) + rng.normal()) % 360,
                    elevation=0.0,
                    sigma=1.0,
                    sigma_elevation=5.0,
                    power_db=float(level.max()),
                    active=True,
                    signature=tuple(np.rint(level + rng.normal(0, 2, 5)).astype(int).tolist()),
                )
                for id, (point, level) in enumerate(zip(points, levels, strict=True), 1)
            )
            reports.append(Tracks(stream=name, seq=seq, time=moment, utc=None, tracks=(*tracks,)))
    return {"arrays": site}, reports


def cost(rng, seconds=10):
    print("\n| Arrays | Pairs | CPU, s/s | Sources found, of 4 |\n|---|---|---|---|")
    for arrays in (2, 4, 8, 16, 32):
        site, reports = crowd(arrays, 4, seconds, rng)
        fuser, start = streamdoa.Fuser(site), time.process_time()
        found = [len(made.sources) for report in reports for made in fuser.push(report)]
        share = (time.process_time() - start) / seconds
        print(f"| {arrays} | {arrays * (arrays - 1) // 2} | {share:.3f} | {np.mean(found):.2f} |")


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
    kinds = {"line": line, "outdoors": outdoors, "room": room}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shared", type=Path)
    parser.add_argument("what", nargs="*", default=[*kinds, "cost"])
    parser.add_argument("--scenes", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--plain", action="store_true", help="pair by power_db and active alone")
    arguments = parser.parse_args()
    if chosen := [name for name in arguments.what if name != "cost"]:
        print("| Scene | Arrays | Within 0.5 m | Ghosts | In the ellipse | Median error | Warned |")
        print("|---" * 7 + "|")
    for name in chosen:
        scenes = [scene_of(kinds[name], index, arguments) for index in range(arguments.scenes)]
        for count in (3,) if name == "line" else (2, 3):
            cells = score(scenes, range(count), plain if arguments.plain else lambda report: report)
            print(f"| {name} | {count} | {' | '.join(cells)} |", flush=True)
    if "cost" in arguments.what:
        cost(np.random.default_rng(arguments.seed))


if __name__ == "__main__":
    main()
