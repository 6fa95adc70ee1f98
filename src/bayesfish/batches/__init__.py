"""Many independent jobs, in local processes or on a Dask cluster, with finished ones kept."""

from bayesfish.batches.jobs import Job, Outcome
from bayesfish.batches.running import check_workers, run_batch

__all__ = ["Job", "Outcome", "check_workers", "run_batch"]
