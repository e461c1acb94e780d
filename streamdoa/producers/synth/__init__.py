"""Synthetic scenes: sounds whose directions are known, in the paper's noise."""

from collections.abc import Iterator
from dataclasses import replace

from streamdoa.arrays.load import load_array
from streamdoa.messages import Frames
from streamdoa.producers.source import Source
from streamdoa.producers.stft import frames_of
from streamdoa.producers.synth.audio import SceneAudio
from streamdoa.producers.synth.save import SavedAudio
from streamdoa.producers.synth.scene import Scene
from streamdoa.producers.synth.snapshots import snapshots_of
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.scene import SceneSettings

__all__ = ["Scene", "SceneAudio", "synth_frames"]


def synth_frames(
    scene: SceneSettings, frames: FrameSettings, *, samples: bool = False
) -> Iterator[Frames]:
    """The frames of a scene, as fast as they are taken. Bad settings are refused at once."""
    array = load_array(scene.array)
    rotation = array.rotation if frames.rotation is None else frames.rotation
    array = replace(array, speed=frames.speed or array.speed, rotation=rotation)
    if scene.snapshots:
        return snapshots_of(Scene(scene, array), scene.snapshots)
    audio = SceneAudio(scene, array)
    source: Source = SavedAudio(audio, scene.save) if scene.save else audio
    return frames_of(source, array, frames, samples=samples)
