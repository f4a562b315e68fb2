"""A scan's features: where they lie, how a block of them is read, and whose rows they have."""
