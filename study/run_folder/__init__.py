"""A result on the disk."""
