"""Networks and tensions of folders and films, one plane a Dask task."""

from steerpoint.workflow.tissue.run import trace_files
from steerpoint.workflow.tissue.tasks import trace_plane

__all__ = ["trace_files", "trace_plane"]
