"""The cached stages, their keys and the zarr store."""
