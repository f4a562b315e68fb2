"""The effect of a target that is chosen, by Chernozhukov and Hansen's instrumental quantile regression."""
