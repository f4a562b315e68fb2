"""Many features, each a target alone, tested against one fit of the outcome at each quantile."""
