"""Reasons to doubt a result that several estimands share. They read records, and fit nothing."""
