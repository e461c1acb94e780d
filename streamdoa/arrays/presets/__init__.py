"""Boards that can be bought. Each is an array file in this folder, with a [board] table."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from streamdoa.arrays.description import make_array, read_toml
from streamdoa.arrays.geometry import Array


@dataclass(frozen=True)
class Preset:
    name: str
    array: Array
    title: str
    inputs: int  # the channels that the board delivers, microphones or not
    devices: list[str]  # parts of the names under which systems list it
    source: str  # where the positions come from
    doubts: str
    rate: int | None = None  # hertz, if the board has a rate of its own
    needs: str = ""  # what it takes to get all the channels

    def recognises(self, device: str) -> bool:
        """Whether an input called `device` is likely to be this board."""
        return any(part.lower() in device.lower() for part in self.devices)


@cache
def presets() -> dict[str, Preset]:
    found = {}
    for file in sorted(files(__name__).iterdir(), key=lambda file: file.name):
        if (name := file.name.removesuffix(".toml")) != file.name:
            values = read_toml(file.read_text(encoding="utf-8"))
            board = values.pop("board")
            found[name] = Preset(name, make_array(values), **board)
    return found


def find_preset(spec: str) -> Preset | None:
    return presets().get(spec.lower())
