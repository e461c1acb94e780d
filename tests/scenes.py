"""Synthetic scenes run through the public estimator."""

import numpy as np

import streamdoa
from streamdoa.producers.synth import SceneAudio
from streamdoa.settings.scene import SceneSettings

RING, RATE = "ring:8:0.05", 16000


def audio(*sounds, array=RING, seconds=4, **settings):
    scene = SceneSettings(array=str(array), sound=list(sounds), seconds=seconds, **settings)
    return np.concatenate([block.samples for block in SceneAudio(scene).blocks()])


def follow(samples, array=RING, rate=RATE, **settings):
    estimator = streamdoa.Estimator(array, rate, **settings)
    return estimator.push(samples) + estimator.finish()
