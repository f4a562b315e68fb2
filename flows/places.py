"""Default places, relative to the working directory."""

RUNS = "runs"
DEFAULT_CACHE = f"{RUNS}/cache"
