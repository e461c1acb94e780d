"""`locate` over an archive: one job for each recording, run by Dask.

plan.py finds the recordings, of which days.py puts those together that a station archive has cut
up. cluster.py shares out the jobs (job.py). A job that is one part of a longer stream reads it
through excerpt.py. results.py keeps each result with its receipt, and events.py sums them up.
"""

from streamdoa.nodes.batch.cluster import run_jobs
from streamdoa.nodes.batch.events import write_event_table
from streamdoa.nodes.batch.plan import plan_jobs

__all__ = ["plan_jobs", "run_jobs", "write_event_table"]
