"""Exact solvers. They know nothing of the estimators."""
