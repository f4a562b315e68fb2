"""Bands and tests that allow for all of a study's targets and quantiles."""
