"""What a result, a comparison and groups all show."""
