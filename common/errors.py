"""The errors that orthoqr raises on purpose."""

NOT_PROVED = (
    "The quantile regression could not be proved optimal: rounding errors are too large. "
    "Look for columns that are nearly collinear, or for values of very different sizes."
)


class InputError(ValueError):
    """The data, the study or an option cannot be used. The message names the cause.

    Examples:
        >>> import orthoqr
        >>> try:
        ...     orthoqr.fit(orthoqr.example_data(), "wage", "unoin")
        ... except orthoqr.InputError as error:
        ...     print(error)
        The data have no column 'unoin', named in targets. Did you mean 'union'?
    """


class SolverError(RuntimeError):
    """A solver could not certify its answer as optimal. In a study, that row gets a status instead.

    Examples:
        >>> import orthoqr
        >>> try:
        ...     fit = orthoqr.quantile_regression([0, 1, 2], [1, 3, 5], 0.5)
        ... except orthoqr.SolverError as error:
        ...     print("Please report this:", error)
    """


class CacheError(OSError):
    """The cache cannot be read or written. Running again once it can loses nothing.

    Examples:
        >>> import orthoqr
        >>> open("taken", "w").close()
        >>> try:
        ...     orthoqr.fit(orthoqr.example_data(), "wage", "union", cache="taken/cache")
        ... except orthoqr.CacheError:
        ...     print("A file is in the way.")
        A file is in the way.
    """


class ClusterError(RuntimeError):
    """The Dask cluster or the Prefect server cannot be used. Running again once it can loses nothing.

    Examples:
        >>> import orthoqr
        >>> try:
        ...     result = orthoqr.fit(orthoqr.example_data(), "log(wage)", "union", cache="cache")
        ... except orthoqr.ClusterError as error:
        ...     print("The finished work is in the cache:", error)
    """


class ClusterOutage(ClusterError):
    """A fault of the cluster that may pass, so that Prefect tries the stage again."""


class CacheOutage(CacheError):
    """The same, of a cache that has worked in this run."""


class RunCancelled(ClusterError):
    """The run was cancelled in Prefect. What had finished is in the cache."""
