"""Jobs over many recordings: plan what is missing, run it on Dask, and resume after a kill."""
