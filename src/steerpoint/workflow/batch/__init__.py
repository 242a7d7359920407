"""Folders and time-lapses, measured one plane a Dask task."""

from steerpoint.workflow.batch.run import measure_files

__all__ = ["measure_files"]
