"""What a scan is asked, and what it gives back."""
