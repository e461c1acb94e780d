"""ODAS's separated stream: s16le over TCP, with a channel for each slot of the tracked stream."""

from typing import Self

from streamdoa.messages import Report
from streamdoa.settings.output import OdasSinks
from streamdoa.sinks.audio.mixer import Mixer
from streamdoa.sinks.odas.link import Link
from streamdoa.sinks.odas.slots import Slots


class OdasSeparated:
    types = Mixer.types

    def __init__(self, settings: OdasSinks) -> None:
        assert settings.odas_separated
        self._link = Link(settings.odas_separated)
        self._mixer = Mixer("ODAS's separated stream", Slots().assign, settings.pcm_rate)

    def __enter__(self) -> Self:
        self._link.start()
        return self

    def __exit__(self, *failure: object) -> None:
        for piece in self._mixer.finish():
            self._link.send(piece)
        self._link.close()

    def write(self, report: Report) -> None:
        for piece in self._mixer.take(report):
            self._link.send(piece)
