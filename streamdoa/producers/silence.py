"""Notices an input that delivers nothing but zeros. No real sensor is that quiet."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from streamdoa.producers.source import Block, Source

MUTED = (
    "it may be muted, the system may deny this program the microphone, or a sound server may "
    "route none of its channels"
)
UNRECORDED = "the recorder's input may have been muted, or the wrong one"


def with_silence_warning(
    blocks: Iterable[Block], source: Source, patience: float, causes: str
) -> Iterator[Block]:
    """`blocks`, with a warning if their first `patience` seconds, or all of them, are zero."""
    rest, count, block = iter(blocks), 0, None
    for block in rest:
        yield block
        if block.samples.any():
            count = 0
            break
        count += len(block.samples)
        if count >= patience * source.rate:
            break
    if block and count:
        warning = (
            f"every channel of {source.name} has been exactly zero for "
            f"{count / source.rate:.1f} s: {causes}"
        )
        end = block.sample + len(block.samples)
        yield replace(block, samples=block.samples[:0], sample=end, utc=None, warnings=(warning,))
    yield from rest
