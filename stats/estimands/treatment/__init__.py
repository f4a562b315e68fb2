"""Quantile treatment effects of a binary target: for everyone, for the treated, and for compliers."""
