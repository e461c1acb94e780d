"""`locate` over an archive: one job for each recording, run by Dask."""

from streamdoa.nodes.batch.cluster import run_jobs
from streamdoa.nodes.batch.plan import plan_jobs

__all__ = ["plan_jobs", "run_jobs"]
