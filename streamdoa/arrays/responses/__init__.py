"""How an array hears a source. `base` is the question, and four files are kinds of answer:

`plane` and `near` for bare sensors, `ambisonic`, and `measured`. That last one interpolates a
`table` over a `mesh` of directions. Tables come from `sofa` files, or from a user's `custom` code.
`too_close` tells when `plane` will not do.
"""

from weakref import WeakValueDictionary

from streamdoa.arrays.directions import Directions
from streamdoa.arrays.geometry import AMBISONIC
from streamdoa.arrays.responses.base import Response, Steering, shared
from streamdoa.arrays.responses.plane import PlaneWave
from streamdoa.errors import unknown
from streamdoa.messages import Layout

__all__ = ["PlaneWave", "Response", "Steering", "check_response", "response_of", "shared"]

_in_use = WeakValueDictionary[tuple[Layout, bool], Response]()


def response_of(layout: Layout, *, near: bool = False) -> Response:
    """The response of a stream's array, in its bins. Only bare sensors can be `near`.

    Streams with equal layouts get the same one, and so have in common all that is `shared`.
    """
    return _in_use.get((layout, near)) or _in_use.setdefault((layout, near), _make(layout, near))


def _make(layout: Layout, near: bool) -> Response:
    geometry, spec = (layout.positions, layout.speed, layout.rotation), layout.response
    if spec is None and near:
        from streamdoa.arrays.responses.near import NearField

        return NearField(Directions(*geometry), layout.frequencies)
    if spec is None:
        return PlaneWave(Directions(*geometry), layout.frequencies)
    if spec.kind in AMBISONIC:
        from streamdoa.arrays.responses.ambisonic import Ambisonic

        return Ambisonic(Directions(*geometry, all_round=True), layout.frequencies, spec.kind)
    if spec.kind == "measured":
        from streamdoa.arrays.responses.measured import measured_response

        return measured_response(layout, spec.table)
    raise unknown("kind of response", spec.kind[:40], [*AMBISONIC, "measured"])


def check_response(layout: Layout) -> None:
    """Raise InputError if `layout.response` is damaged, or does not suit the sensors or bins."""
    if layout.response is not None and layout.response.kind == "measured":
        from streamdoa.arrays.responses.table import Table

        Table.unpack(layout.response.table).check(layout)
    else:
        response_of(layout)
