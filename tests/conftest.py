import os

# Before NumPy loads: idle BLAS threads spin, and would starve the processes that tests start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
