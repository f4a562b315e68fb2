"""The figures of effects: against the quantile, as a forest, or along a factor."""
