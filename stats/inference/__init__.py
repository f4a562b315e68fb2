"""From any estimand's scores to errors, intervals, bands and tests."""
