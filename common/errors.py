"""The errors that orthoqr raises on purpose."""


class InputError(ValueError):
    """The data, the study or an option cannot be used. The message names the cause."""


class SolverError(RuntimeError):
    """A solver could not certify its answer as optimal."""


class CacheError(OSError):
    """The cache cannot be read or written. Running again once it can loses nothing."""


class ClusterError(RuntimeError):
    """The Dask cluster or the Prefect server cannot be used. Running again once it can loses nothing."""


class RunCancelled(ClusterError):
    """The run was cancelled in Prefect. What had finished is in the cache."""
