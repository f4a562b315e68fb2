"""The statistics: arrays in, frozen records out."""
