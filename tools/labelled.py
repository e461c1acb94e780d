"""Labelled clips, and how a stream's tracks measure up to their labels.

A set is a folder with an array.toml and a truth.json. The added noise, `found` and `on target`
are those of $STREAMDOA_SHARED/tools/score_recordings.py.
"""

import json
import os
import sys
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
from scipy.optimize import linear_sum_assignment

from streamdoa.arrays.load import load_array
from streamdoa.estimator.stream import StreamEstimator
from streamdoa.messages import Frames, Track, Tracks
from streamdoa.producers.recording import open_recording
from streamdoa.producers.stft import Framer
from streamdoa.settings.locate import AnalysisSettings

SHARED = Path(os.environ.get("STREAMDOA_SHARED", Path(__file__).resolve().parents[2] / "shared"))
sys.path.insert(0, str(SHARED / "tools"))
try:
    import score_recordings as scoring
except ModuleNotFoundError:
    sys.exit(f"there is no tools/score_recordings.py in {SHARED}: set STREAMDOA_SHARED")

HELD_DEGREES, HELD_FROM = 6.0, 1.0  # a source is held by a track this near, after so many seconds
KIND_FROM = 0.7  # seconds from a source's first point


def band_of(options):
    return tuple(map(float, options[1:])) if options[:1] == ["--band"] else None


def listed(folder):
    """Each clip under `folder`, in each noise: the arguments of `Clip.read`."""
    for noise in scoring.NOISES:
        for path in sorted(folder.glob("*/truth.json")):
            truth = json.loads(path.read_text())
            if noise in truth.get("noises", scoring.NOISES):
                yield from ((path.parent, entry, noise, truth) for entry in truth["clips"])


@dataclass
class Clip:
    set: str
    noise: str
    sources: list[dict]
    span: tuple[float, float]
    frames: list[Frames]
    scene: bool

    @classmethod
    def read(cls, folder, entry, noise, truth):
        array = load_array(folder / "array.toml")
        samples, rate = scoring.read_clip([folder / name for name in entry["files"]])
        if noise != "clean":
            channels, seed = list(array.sensor_channels), zlib.crc32(entry["files"][0].encode())
            samples[:, channels] = scoring.add_noise(samples[:, channels], rate, noise, seed)
        settings = AnalysisSettings.parse({"band": band_of(truth.get("options", []))})
        with TemporaryDirectory() as scratch:
            soundfile.write(
                path := f"{scratch}/clip.wav", samples / abs(samples).max(), rate, "FLOAT"
            )
            with open_recording([path], settings, array=array) as recording:
                frames = list(Framer.of(recording, array, settings).frames(recording.blocks()))
        span = entry.get("span", (0, len(samples) / rate))
        return cls(folder.name, noise, entry["sources"], span, frames, truth.get("scene", False))

    @property
    def group(self):
        return "one" if len(self.sources) == 1 else "several"

    def row(self, folder):
        """Where it counts: a set that is one scene has a row to itself."""
        return f"{folder}, {self.set}" if self.scene else f"{folder}, {self.noise}, {self.group}"

    def updates(self):
        estimator = StreamEstimator("", self.frames[0].layout, AnalysisSettings(), types=())
        reports = [report for frames in self.frames for report in estimator.push(frames)]
        tracks = (report for report in reports + estimator.finish() if isinstance(report, Tracks))
        return [report for report in tracks if self.span[0] <= report.time <= self.span[1]]


@dataclass
class Point:
    """One track at one update."""

    track: Track
    error: float | None = None  # degrees, if it is on target
    height_error: float | None = None  # of its elevation, if that is labelled too
    kind: str | None = None  # of its source, once it has had time to tell


@dataclass
class Tally:
    score: scoring.Score = field(default_factory=scoring.Score)
    held: list[float] = field(default_factory=list)  # for each clip, its worst-held source's share
    points: list[Point] = field(default_factory=list)

    @classmethod
    def of(cls, clip):
        updates, truth = clip.updates(), [source["azimuth"] for source in clip.sources]
        azimuths = [(report.time, [t.azimuth for t in report.tracks]) for report in updates]
        tally = cls(scoring.score_updates(azimuths, truth, clip.span[1] - clip.span[0]))
        held, began = np.zeros((len(updates), len(truth)), bool), {}
        for report, holds, (_, found) in zip(updates, held, azimuths, strict=True):
            points = [Point(track) for track in report.tracks]
            apart = np.abs((np.subtract.outer(found, truth) + 180) % 360 - 180)
            near = apart <= scoring.TOLERANCE_DEG
            for i, k in zip(*linear_sum_assignment(np.where(near, apart, 1e6)), strict=True):
                if near[i, k]:
                    points[i].error, holds[k] = apart[i, k], apart[i, k] <= HELD_DEGREES
                    heights = points[i].track.elevation, clip.sources[k]["elevation"]
                    if None not in heights:
                        points[i].height_error = abs(heights[0] - heights[1])
                    if report.time >= began.setdefault(k, report.time) + KIND_FROM:
                        points[i].kind = clip.sources[k].get("kind")
            tally.points += points
        late = np.array([report.time > HELD_FROM for report in updates])
        tally.held += [held[late].mean(axis=0).min()] if late.any() else []
        return tally

    @property
    def held_share(self):
        return float(np.mean(self.held))

    def __add__(self, other):
        return Tally(self.score + other.score, self.held + other.held, self.points + other.points)


def tallies(pairs):
    """The sum of the tallies under each key."""
    sums = {}
    for key, tally in pairs:
        sums[key] = sums.get(key, Tally()) + tally
    return sums
