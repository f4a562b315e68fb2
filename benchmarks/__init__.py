"""Measurements of speed and coverage. Run each from the repository's root: `python -m benchmarks.NAME`."""
