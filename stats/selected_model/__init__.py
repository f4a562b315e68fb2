"""The small linear model of a target and its selected controls, and its sandwich."""
