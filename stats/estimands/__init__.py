"""A room for each thing that can be estimated. `seam` says what one hands over."""
