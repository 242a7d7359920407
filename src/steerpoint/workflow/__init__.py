"""Settings applied to images: the user's work, and folders as Dask tasks."""
