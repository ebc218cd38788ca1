"""The archive of samples and the feature store. docs/formats.md describes both.

A store is a Zarr group with a header (`store`), and a folder for each recording (`folder`). That
holds the chunks of one array (`layout`) and its record (`entry`). Only a job's `writer` changes a
store as a whole. `samples` reads an archive, and `features` and `table` a feature store.
"""
