"""A module for each estimator. `registry` lists them."""
