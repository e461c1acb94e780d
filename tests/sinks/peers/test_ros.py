"""Against real ROS 2, in a network namespace of its own, since its discovery multicasts.

ROS's wheels restart every Python in their environment, so they get one to themselves.
STREAMDOA_ROS_PYTHON names its interpreter.
"""

import json
import os
import subprocess
import sys

import pytest
from scipy.spatial.transform import Rotation

from streamdoa import InputError
from streamdoa.arrays.directions import towards
from streamdoa.settings.output import SubscribeSettings
from streamdoa.sinks.peers.ros import Ros
from tests.support import ROOT, lacking, program
from tests.test_recipes import ROBOT


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    python = os.environ.get("STREAMDOA_ROS_PYTHON") or lacking("ROS 2, in STREAMDOA_ROS_PYTHON")
    apart = [program("unshare"), "--map-root-user", "--net"]
    if subprocess.run([*apart, "true"], capture_output=True).returncode:
        lacking("the right to make a network namespace")
    script = f'{program("ip")} link set lo up && exec "$0" -m tests.sinks.peers.ros_peer "$1"'
    environment = {
        "PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path]),  # this code, and pytest
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_HOME": str(tmp_path_factory.mktemp("ros")),
    }
    command = [*apart, "sh", "-c", script, python, ROBOT["python"]]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=150)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def forward(pose):
    return Rotation.from_quat([pose["orientation"][axis] for axis in "xyzw"]).apply([1, 0, 0])


def test_it_all_arrives(heard):
    assert (heard["code"], heard["stderr"]) == (0, "")
    both = next(message for message in heard["/streamdoa/directions"] if len(message["poses"]) == 2)
    assert both["header"] == {"frame_id": "head", "stamp": {"sec": 1.8e9, "nanosec": 2.5e8}}
    assert forward(both["poses"][0]) == pytest.approx([0, 1, 0])
    for pose in both["poses"][1], *(message["pose"] for message in heard["/streamdoa/talker"]):
        assert forward(pose) == pytest.approx(towards(300, 30))

    places = heard["/streamdoa/positions"][-1]
    assert places["header"]["frame_id"] == "site"
    assert [pose["position"] for pose in places["poses"]] == [{"x": 5, "y": 6, "z": 0}]

    markers = [marker for message in heard["/streamdoa/markers"] for marker in message["markers"]]
    arrow, sphere, add, delete = 0, 2, 0, 2
    assert {(m["ns"], m["id"], m["type"], m["action"]) for m in markers} == {
        ("desk", 1, arrow, add),
        ("desk", 2, arrow, add),
        ("desk", 1, arrow, delete),
        ("site", 4, sphere, add),
    }
    blob = next(marker for marker in markers if marker["ns"] == "site")
    assert forward(blob["pose"]) == pytest.approx([0, 1, 0])
    assert (blob["scale"]["x"], blob["scale"]["y"]) == pytest.approx((0.979, 0.490), abs=1e-3)

    (health,) = heard["/diagnostics"][-1]["status"]
    assert (health["level"], health["message"]) == ([1], "channel 2 is bad")


def test_the_recipes_robot_turns_to_the_talker_and_then_stops(heard):
    turns = [command["angular"]["z"] for command in heard["/cmd_vel"]]
    assert (set(turns), turns[-1]) == ({-1, 0}, 0)  # 300° is to the right, and past a radian


def test_without_ros_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    with pytest.raises(InputError, match=r"pip install .*\[ros\].*source your ROS 2"):
        Ros(SubscribeSettings.parse({"ros": True}))
