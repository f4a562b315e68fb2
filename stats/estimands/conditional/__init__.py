"""The effect on a conditional quantile, by Belloni, Chernozhukov and Kato."""
