import json

import numpy as np
import soundfile

from streamdoa.producers.synth import synth_frames
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.scene import SceneSettings
from tests.support import ROOT

SAVED = ROOT / "tests/fixtures/v1/scenes/scene.wav"
SCENE = {"array": "ring:4:0.05", "rate": 8000, "seconds": 0.1, "seed": 3, "noise": "III"}
SOUNDS = ["40 turn=15 on=0.02:", "200 tone=1000 elevation=10"]


def test_a_scene_is_saved_as_the_first_release_saved_it(tmp_path):
    again = tmp_path / "scene.wav"
    list(
        synth_frames(SceneSettings.parse(SCENE | {"sound": SOUNDS, "save": again}), FrameSettings())
    )
    then, now = (json.loads(path.with_suffix(".json").read_text()) for path in (SAVED, again))
    assert now == then
    np.testing.assert_allclose(soundfile.read(again)[0], soundfile.read(SAVED)[0], atol=1e-6)
