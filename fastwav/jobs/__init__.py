"""Jobs over many recordings: plan what is missing, run it on Dask, and resume after a kill.

`job` is the driver. It finds the `inputs`, and has a `runner` call the `tasks` on workers: first to
plan each recording, then to write its missing chunks. `outputs` says what those chunks hold.
"""
