"""A ROS 2 node that listens to a real `streamdoa subscribe --ros`, and prints what it heard.

Its argument is the program of a robot, which runs beside them.
"""

import json
import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped, Twist
from visualization_msgs.msg import MarkerArray

from streamdoa import Position, Positions
from tests.sinks.script import publishing, started, status, track, tracks

TOPICS = {
    "/streamdoa/directions": PoseArray,
    "/streamdoa/talker": PoseStamped,
    "/streamdoa/positions": PoseArray,
    "/streamdoa/markers": MarkerArray,
    "/cmd_vel": Twist,
    "/diagnostics": DiagnosticArray,
}
FAN, VOICE = (
    track(90.0, kind="steady", elevation=0.0),
    track(300.0, 2, kind="speech", elevation=30.0),
)
KNOWN = {"id": 4, "z": None, "sigma": 0.2, "confidence": 0.9, "kind": None, "tracks": {}}
SOURCE = Position(x=5.0, y=6.0, covariance=((0.01, 0.0), (0.0, 0.04)), **KNOWN)


def plain(value):
    if hasattr(value, "get_fields_and_field_types"):
        return {name: getattr(value, name) for name in value.get_fields_and_field_types()}
    return list(value)


def listen(estimator):
    """Discovery takes a moment, so the script is repeated until a whole round has come."""
    node, heard = rclpy.create_node("listener"), {topic: [] for topic in TOPICS}
    for topic, kind in TOPICS.items():
        node.create_subscription(kind, topic, heard[topic].append, 100)

    def complete():
        turning = any(command.angular.z for command in heard["/cmd_vel"])
        return turning and min(map(len, heard.values())) >= 3

    deadline = time.monotonic() + 60
    while not complete():
        assert time.monotonic() < deadline, {topic: len(got) for topic, got in heard.items()}
        estimator.send(
            tracks(0, FAN, VOICE, utc=1.8e9 + 0.25),
            tracks(1, VOICE, utc=1.8e9 + 0.5),
            Positions(stream="site", time=1.0, utc=1.8e9 + 0.5, sources=(SOURCE,)),
            status(bad_channels=(2,)),
        )
        pause = time.monotonic() + 0.2
        while time.monotonic() < pause:
            rclpy.spin_once(node, timeout_sec=0.05)
    while heard["/cmd_vel"][-1].angular.z and time.monotonic() < deadline:  # nobody talks now
        rclpy.spin_once(node, timeout_sec=0.05)
    return heard


if __name__ == "__main__":
    rclpy.init()
    with publishing() as estimator, started("-c", sys.argv[1], command=[sys.executable]):
        with started("subscribe", estimator.endpoint, "--ros", "--frame-id", "head") as sink:
            estimator.await_subscriber(4)
            heard = listen(estimator)
            sink.terminate()
            ending = {"code": sink.wait(30), "stderr": sink.stderr.read()}
        json.dump(heard | ending, sys.stdout, default=plain)
