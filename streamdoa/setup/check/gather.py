"""Gathers the sound that a check needs, from a device or a recording."""

import logging
import math
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager

from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.producers.capture.live import open_device
from streamdoa.producers.recording import open_recording
from streamdoa.producers.source import Block, Source
from streamdoa.settings.capture import CHECK_SECONDS, CheckSettings

log = logging.getLogger(__name__)

MOST_VALUES = 1 << 25  # samples times channels that are held: 87 s of 8 channels at 48 kHz


def gather(
    array: Array | None, settings: CheckSettings, stop: threading.Event
) -> tuple[list[Block], float, Array]:
    """The blocks to check, their rate, and the array as it fits them."""
    each = settings.seconds or (math.inf if settings.files else CHECK_SECONDS)
    seconds = each * max(len(settings.known), 1)
    opened: AbstractContextManager[Source]
    if settings.files:
        opened, prompts = open_recording(settings.files, settings, stop, array), []
    elif array is None:
        raise InputError("a live check needs --array")
    else:
        opened, prompts = open_device(array, settings, stop, seconds), _prompts(settings.known)
    blocks = []
    with opened as source:
        array = getattr(source, "array", array)
        assert array is not None  # a recording has one, or was refused
        array = array.for_input(source.channels, source.name)
        if getattr(source, "carrier", None) is not None:
            raise InputError(f"{source.name} holds complex samples, which cannot be checked")
        wanted, most = seconds * source.rate, MOST_VALUES // source.channels
        end, prompted = round(min(wanted, most)), 0
        for block in source.blocks():
            for warning in block.warnings:
                log.warning(warning)
            if prompted < len(prompts) and block.sample >= prompted * end / len(prompts):
                log.info("for %.3g s, %s", end / len(prompts) / source.rate, prompts[prompted])
                prompted += 1
            if block.sample < end and len(block.samples):
                blocks.append(Block(block.samples[: end - block.sample], block.sample))
            if block.sample + len(block.samples) >= end or stop.is_set():
                if most < wanted:
                    log.warning("only the first %.3g s are checked", most / source.rate)
                break
    return blocks, source.rate, array


def _prompts(known: Sequence[float]) -> list[str]:
    places = [f"at {azimuth:g}°" for azimuth in known] or ["on two sides in turn"]
    return [f"talk or play noise {place}, a metre or two from the array" for place in places]
