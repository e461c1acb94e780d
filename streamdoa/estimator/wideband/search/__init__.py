"""Where to try a new source: on a `grid`, or by `correlation` if that would be too large."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid
from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.estimator.wideband.rules import Scene
from streamdoa.estimator.wideband.search.grid import GridSearch, usual_slate


class Search(Protocol):
    grid: Grid

    @property
    def gamma(self) -> NDArray[np.float32]:
        """(M,), on `grid`: the log likelihood that one more source there would add."""

    def clear(self) -> None: ...

    def vote(self, scene: Scene, turn: int) -> None:
        """Count the newest cells. In some turns, look beneath the sources that dominate them."""

    def propose(self, scene: Scene) -> list[Floats]:
        """End an update: the best new point and its rivals, if it is worth a try."""


def search_for(response: Response, fit: Fit, updates: int) -> Search:
    if slate := usual_slate(response):
        return GridSearch(response, slate, fit, updates)
    from streamdoa.estimator.wideband.search.correlation import CorrelationSearch

    assert isinstance(response, PlaneWave)
    return CorrelationSearch(response, fit, updates)
