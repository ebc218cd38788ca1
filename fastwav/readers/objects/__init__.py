"""Recordings in memory: MNE's Epochs, xarray's DataArray, pandas' DataFrame and bare arrays.

A module for each library turns its object into `Signals`, and `source` opens those as a file is
opened. MNE's `Raw`, which may still lie in its files, is read by `via_mne`.
"""
