from streamdoa.estimator.stream import StreamEstimator
from streamdoa.nodes.estimate.desk import Desk
from streamdoa.nodes.estimate.jobs import Job
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.wire.reports import decode_report
from tests.pipeline import messages, scene


def reports(result):
    return [decode_report(message) for message in result.reports]


def test_a_stream_whose_estimator_breaks_starts_afresh_and_its_end_tells(monkeypatch):
    desk, sent = Desk(EstimatorSettings()), messages(scene(40), "desk")
    desk.do(Job("desk", parts=sent[0]))
    desk.do(Job("other", parts=sent[0]))
    with monkeypatch.context() as broken:
        broken.setattr(StreamEstimator, "push", lambda *_, **__: 1 / 0)
        assert "ZeroDivisionError" in desk.do(Job("desk", parts=sent[1])).fault
    assert reports(desk.do(Job("desk", parts=sent[2])))[0].seq == 0
    assert reports(desk.do(Job("other", parts=sent[1])))[0].seq == 1
    assert reports(desk.do(Job("desk", end="finished", sent=12)))[-1].dropped == 8


def test_a_status_holds_the_worst_lag_and_the_hurried_updates():
    desk, sent = Desk(EstimatorSettings()), messages(scene(40), "desk")
    for parts, lag in zip(sent, [0.0, 100.0, 0.0], strict=False):
        result = desk.do(Job("desk", parts=parts, lag=lag, hurry=lag > 0, spectra=False))
        assert [report.type for report in reports(result)] == ["tracks"]
    status, _ = reports(desk.do(Job("desk", end="finished")))
    assert (status.lag >= 100, status.degraded) == (True, 1)
