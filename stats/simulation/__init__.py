"""Designs with a known answer, and the estimators' record on them."""
