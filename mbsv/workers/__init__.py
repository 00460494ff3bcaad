"""Run independent tasks here, on this machine's cores or on a Dask cluster."""

from mbsv.workers.dispatch import Progress, Workers

__all__ = ["Progress", "Workers"]
