"""Quantile effects with valid confidence intervals after selecting among many controls."""
