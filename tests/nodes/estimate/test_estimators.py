from streamdoa.estimator.stream import StreamEstimator
from streamdoa.nodes.estimate.estimators import Estimators
from streamdoa.nodes.estimate.jobs import Job
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.wire.reports import decode_report
from tests.pipeline import scene


def reports(result):
    return [decode_report(message) for message in result.reports]


def test_a_stream_whose_estimator_breaks_starts_afresh_and_its_end_tells(monkeypatch):
    estimators, sent = Estimators(EstimatorSettings()), scene(40)
    estimators.answer(Job("desk", frames=sent[0]))
    estimators.answer(Job("other", frames=sent[0]))
    with monkeypatch.context() as broken:
        broken.setattr(StreamEstimator, "push", lambda *_, **__: 1 / 0)
        assert "ZeroDivisionError" in estimators.answer(Job("desk", frames=sent[1])).fault
    assert reports(estimators.answer(Job("desk", frames=sent[2])))[0].seq == 0
    assert reports(estimators.answer(Job("other", frames=sent[1])))[0].seq == 1
    assert reports(estimators.answer(Job("desk", end="finished", sent=12)))[-1].dropped == 8


def test_a_status_holds_the_worst_lag_and_the_hurried_updates():
    estimators, sent = Estimators(EstimatorSettings()), scene(40)
    for frames, lag in zip(sent, [0.0, 100.0, 0.0], strict=False):
        result = estimators.answer(Job("desk", frames=frames, lag=lag, hurry=lag > 0))
        assert [report.type for report in reports(result)] == ["tracks"]
    status, _ = reports(estimators.answer(Job("desk", end="finished")))
    assert (status.lag >= 100, status.degraded) == (True, 1)
