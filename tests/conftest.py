import os
import subprocess
import sys

# Before NumPy loads: idle BLAS threads spin, and would starve the processes that tests start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    """Compile once, before any test, so that every process runs the same machine code.

    Processes that compile at the same time can end up rounding differently, and tests compare
    the tracks of different processes to the last digit.
    """
    if hasattr(config, "workerinput"):
        return
    script = "import sys; from streamdoa.estimator.warm_up import warm_up; warm_up(sys.argv[1])"
    methods = ("sbl-wide", "sbl-robust")  # they share no kernel
    compilers = [subprocess.Popen([sys.executable, "-c", script, method]) for method in methods]
    assert [compiler.wait() for compiler in compilers] == [0, 0]
