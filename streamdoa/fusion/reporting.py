"""Places as the reports that people read."""

from collections import Counter
from collections.abc import Sequence

from streamdoa.fusion.places import Place
from streamdoa.fusion.site.earth import Projection
from streamdoa.fusion.timing.clocks import Feed
from streamdoa.messages import Event, Position, Track
from streamdoa.messages.positions import Bearing

Heard = Sequence[tuple[Feed, Track | Event]]


def position(
    id: int, place: Place, heard: Heard, delay: float, projection: Projection | None
) -> Position:
    """`heard` is all that the members of `place` count."""
    own = sorted((heard[k] for k in place.group.members), key=lambda each: each[0].number)
    members = {feed.mount.name: source for feed, source in own}
    events = {name: source for name, source in members.items() if isinstance(source, Event)}
    tracks = {name: events[name].track if events else s.id for name, s in members.items()}
    kinds = Counter(source.kind for source in members.values() if source.kind)
    x, y, z = place.point.tolist()
    latitude, longitude = projection.latlon(x, y) if projection else (None, None)
    return Position(
        id=id,
        x=round(x, 4),
        y=round(y, 4),
        z=round(z, 4) if len(place.covariance) == 3 else None,
        sigma=_short(place.sigma),
        confidence=round(place.group.confidence, 3),
        kind=max(kinds, key=lambda kind: (kinds[kind], kind != "other"), default=None),
        tracks={name: track for name, track in tracks.items() if track is not None},
        covariance=tuple(tuple(map(_short, row)) for row in place.covariance.tolist()),
        latitude=latitude and round(latitude, 8),
        longitude=longitude and round(longitude, 8),
        delay=round(delay, 3),
        events={name: event.id for name, event in events.items()},
    )


def bearings(heard: Heard) -> tuple[Bearing, ...]:
    return tuple(
        Bearing(
            array=feed.mount.name,
            id=source.id,
            azimuth=round((source.azimuth + feed.mount.turn) % 360, 2) % 360,
            sigma=source.sigma,
        )
        for feed, source in heard
        if not feed.facing.upright
    )


def _short(value: float) -> float:
    return float(f"{value:.6g}")
