"""`demo --site`: three made-up arrays, their estimators and a fuser, in one process."""

import contextlib
import logging
import threading
from collections.abc import Iterator

from streamdoa.estimator.stream import StreamEstimator
from streamdoa.estimator.warm_up import warm_up
from streamdoa.fusion.fuser import Fuser
from streamdoa.messages import Report
from streamdoa.nodes.fuse.loop import TYPES
from streamdoa.nodes.page import serving_page
from streamdoa.nodes.produce import in_real_time
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.stft import frames_of
from streamdoa.producers.synth.yard import POSTS, YardAudio
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.link import free_endpoints
from streamdoa.settings.nodes import DemoSettings
from streamdoa.settings.output import PositionSinks
from streamdoa.sinks.output import Output
from streamdoa.wire.publisher import Publisher

log = logging.getLogger(__name__)


def play_site(settings: DemoSettings, sinks: PositionSinks, stop: threading.Event) -> None:
    output, (endpoint,) = Output(sinks, live=True), free_endpoints(1)
    fuser = Fuser({"arrays": {name: {"position": at} for name, at in POSTS.items()}}, types=TYPES)
    with Publisher(endpoint) as publisher, contextlib.ExitStack() as stack:
        if settings.view:
            stack.enter_context(serving_page(publisher, endpoint, settings.back_azimuth, stop))
        log.info("subscribe at %s", endpoint)
        warm_up(settings.method, ("spectrum",))
        with output:
            for reports in _hear(settings, publisher, stop):
                fused = [made for report in reports for made in fuser.push(report)]
                fused += fuser.finish() if fuser.over else []
                publisher.attend()
                publisher.publish([*reports, *fused])
                for report in fused:
                    output.write(report)


def _hear(
    settings: DemoSettings, publisher: Publisher, stop: threading.Event
) -> Iterator[list[Report]]:
    """The reports of all the arrays, an update at a time, as the sound would come."""
    estimators, sources = {}, []
    for name in POSTS:
        audio = YardAudio(name, settings.seconds)
        layout = plan_layout(audio.array, audio.rate, FrameSettings())
        estimators[name] = StreamEstimator(name, layout, settings)
        sources.append(frames_of(audio, audio.array, FrameSettings()))
    for frames in zip(in_real_time(sources[0], stop), *sources[1:], strict=True):
        if stop.is_set():
            break
        for name, estimator in estimators.items():
            estimator.choose(publisher.wanted(name) - {"audio"})
        yield [r for e, own in zip(estimators.values(), frames, strict=True) for r in e.push(own)]
    yield [report for estimator in estimators.values() for report in estimator.finish()]
