"""The figures of balance and of sensitivity."""
