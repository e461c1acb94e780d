import subprocess
import sys

from tests.support import ROOT

SCRIPT = """
from streamdoa.estimator.warm_up import warm_up
from streamdoa.jit import cache
from tests.scenes import audio, follow
warm_up("auto", ["event"])
cache.machine_code = None
print(len(follow(audio("40 on=0.2:1", "200 on=0.4:1.2", seconds=2), types=["event"])))
"""


def test_a_stream_needs_no_kernel_that_the_warm_up_has_not_loaded():
    assert int(subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=ROOT)) == 2
