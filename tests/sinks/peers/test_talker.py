from streamdoa.sinks.peers.talker import Talker
from tests.sinks.script import track, tracks


def test_the_talker_is_kept_through_a_pause_and_is_never_the_fan():
    fan = track(0.0, id=1, kind="steady", power_db=0.0)
    dishes = track(90.0, id=2, kind="other", power_db=-5.0)
    echo = track(45.0, id=5, kind="speech", power_db=-5.0, confidence=0.2)

    def voice(id, **fields):
        return track(10.0 * id, id=id, kind="speech", confidence=0.9, **fields)

    script = [
        ([fan], None),
        ([fan, dishes, echo, voice(3)], 3),
        ([fan, dishes, voice(3, active=False)], 3),
        ([voice(3), voice(4, power_db=-27.0)], 3),
        ([voice(3, active=False), voice(4)], 4),
        ([fan, voice(3, active=False)], None),
    ]
    talker = Talker()
    chosen = [talker.among(tracks(0, *found)) for found, _ in script]
    assert [each and each.id for each in chosen] == [id for _, id in script]
