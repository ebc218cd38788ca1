"""Plan a job over many recordings, and run it on Dask."""
