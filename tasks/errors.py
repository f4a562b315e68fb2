"""Failures of the surroundings, as against bad input. Running again once they are mended loses nothing."""


class CacheError(OSError):
    """The cache cannot be read or written."""


class ClusterError(RuntimeError):
    """The Dask cluster or the Prefect server cannot be used."""
