"""Settings of whatever estimates."""

from typing import Literal

from streamdoa.limits import MAX_SOURCES, MAX_WINDOW
from streamdoa.settings.base import Settings, setting

Method = Literal[
    "auto",
    "sbl-wide",
    "sbl-robust",
    "sbl",
    "sbl2",
    "sbl2-em",
    "sbl3",
    "cbf",
    "cbf2",
    "cbf-phase",
    "music",
    "bp",
]


class EstimatorSettings(Settings):
    method: Method = setting(
        "auto", "The estimator. auto is sbl-wide, or sbl-robust for a narrow band."
    )
    window: int = setting(32, "Snapshots in the sliding window.", unit="L", ge=1, le=MAX_WINDOW)
    sources: int | None = setting(
        None, "The number of sources. By default it is estimated.", unit="K", ge=1, le=MAX_SOURCES
    )
    sensitivity: float = setting(
        1.0,
        "Above 1 finds weaker sources, and more false ones; below 1, fewer of both.",
        unit="FACTOR",
        ge=0.1,
        le=10,
    )
    ignore: list[tuple[float, float]] = setting(
        [],
        "Report nothing between these azimuths, going anticlockwise. May be repeated.",
        unit="FROM TO",
    )
