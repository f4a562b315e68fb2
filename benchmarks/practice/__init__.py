"""Simulation designs that imitate applied studies, with planted targets and outcomes."""
