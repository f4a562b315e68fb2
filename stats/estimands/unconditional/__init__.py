"""The effect on the population's quantiles, by Firpo, Fortin and Lemieux's regression."""
