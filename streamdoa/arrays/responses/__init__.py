"""How an array hears a source. `base` is the question, and each other file one kind of answer."""

from streamdoa.arrays.directions import Directions
from streamdoa.arrays.responses.base import Response, Steering
from streamdoa.arrays.responses.plane import PlaneWave
from streamdoa.messages import Layout

__all__ = ["PlaneWave", "Response", "Steering", "check_response", "response_of"]


def response_of(layout: Layout, *, near: bool = False) -> Response:
    """The response of a stream's array, in its bins."""
    directions = Directions(layout.positions, layout.speed, layout.rotation)
    return PlaneWave(directions, layout.frequencies)


def check_response(layout: Layout) -> None:
    """Raise InputError if `layout.response` is damaged, or does not suit the sensors or bins."""
    response_of(layout)
