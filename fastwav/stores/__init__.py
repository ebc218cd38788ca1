"""The Zarr archive and the feature store. docs/formats.md describes both."""
