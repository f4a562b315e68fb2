"""A scan's tables, plots and page."""
