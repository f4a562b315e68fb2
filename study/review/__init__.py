"""What a result answers beside its effects: predictions, balance and sensitivity."""
