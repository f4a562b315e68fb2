"""Data files as DataFrames."""
