"""Measure how well a device's own loudspeaker is taken out of its tracks and its audio.

    python tools/audio/echo.py [MIXTURES] [--cases steady distorted moved late]

In each scene with two or more talkers, the second is the loudspeaker and plays from the start.
Each scene is run with it alone, and with the first talker 10 dB under it from the third second.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve

import streamdoa

RATE, SECONDS, JOINS = 16000, 12, 3
UNDER_DB = 10.0
NEAR = 15.0  # degrees
CASES = {
    "steady": "a linear loudspeaker in a still room",
    "distorted": "one that clips softly, with products 20 dB down",
    "moved": "its echo's path changes after 6 s, by two samples and 3 dB",
    "late": "it plays 100 ms after the reference",
}


def through(sound: np.ndarray, response: Path, level: float) -> np.ndarray:
    heard = fftconvolve(sound[:, None], soundfile.read(response)[0], axes=0)[: len(sound)]
    return heard * level / heard[sound.nonzero()[0][0] :].std()


def speech(folder: Path, talker: dict, start: float) -> np.ndarray:
    sound = soundfile.read(folder.parent / "speech" / talker["speech"])[0]
    return np.pad(sound, (round(start * RATE), SECONDS * RATE))[: SECONDS * RATE]


def echo_of(played: np.ndarray, response: Path, case: str) -> np.ndarray:
    if case == "distorted":
        played = np.tanh(played / (4.5 * played.std()))
    echo = through(
        np.pad(played, (RATE // 10 * (case == "late"), 0))[: len(played)], response, 0.03
    )
    if case == "moved":
        echo[6 * RATE :] = 1.41 * echo[6 * RATE - 2 : -2]
    return echo


def scenes(mixtures: Path, case: str) -> Iterator[tuple]:
    """The array, both azimuths, the reference, the echo with noise, and the talker."""
    for listing in sorted(mixtures.glob("*/scenes.json")):
        folder = listing.parent
        for talker, device, *_ in (s for s in json.loads(listing.read_text())["scenes"] if s[1:]):
            played = speech(folder, device, 0.5)
            echo = echo_of(played, folder / device["response"], case)
            echo += np.random.default_rng(0).normal(0, 0.03 / 100, echo.shape)
            level = 0.03 * 10 ** (-UNDER_DB / 20)
            voice = through(speech(folder, talker, JOINS), folder / talker["response"], level)
            yield folder / "array.toml", talker["azimuth"], device["azimuth"], played, echo, voice


def run(array: Path, heard: np.ndarray, played: np.ndarray | None, **settings) -> list:
    with tempfile.TemporaryDirectory() as scratch:
        file, described = Path(scratch, "in.wav"), Path(scratch, "array.toml")
        reference = "" if played is None else f"reference = [{heard.shape[1]}]\n"
        described.write_text(reference + array.read_text())
        samples = heard if played is None else np.column_stack([heard, played])
        soundfile.write(file, samples, RATE, "FLOAT")
        return list(streamdoa.locate(file, described, **settings))


def share(reports: list, azimuth: float, since: float = 0.0) -> float:
    updates = [r for r in reports if r.type == "tracks" and r.time >= since]
    near = [
        [abs((t.azimuth - azimuth + 180) % 360 - 180) <= NEAR for t in r.tracks] for r in updates
    ]
    return float(np.mean([any(tracks) for tracks in near]))


def measure(array, talker, device, played, echo, voice) -> tuple[float, ...]:
    alone = run(array, echo, played, types=("tracks", "audio"), toward=device)
    beam = np.concatenate([r.samples for r in alone if r.type == "audio" and r.track == 0])
    both = run(array, echo + voice, played)
    return (
        100 * np.mean([bool(r.tracks) for r in alone if r.type == "tracks"]),
        20 * np.log10(echo.std() / beam.std()),
        100 * share(both, device),
        100 * share(both, talker, JOINS),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("mixtures", nargs="?", type=Path, default=Path("../shared/mixtures"))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    print("Mean (worst scene). Alone: % of updates with any track; dB down in a beam aimed at it.")
    print("With a talker: % of updates with a track at the loudspeaker; at the talker.")
    for case in args.cases:
        rows = np.array([measure(*scene) for scene in scenes(args.mixtures, case)])
        worst = np.where([True, False, True, False], rows.max(axis=0), rows.min(axis=0))
        cells = (f"{mean:5.1f} ({one:5.1f})" for mean, one in zip(rows.mean(0), worst, strict=True))
        print(f"{case:10}", *cells, CASES[case], sep="  ", flush=True)


if __name__ == "__main__":
    main()
