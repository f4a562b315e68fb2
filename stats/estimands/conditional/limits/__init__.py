"""The conditional effect on an outcome that is censored at a known limit."""
