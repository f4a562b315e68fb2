"""What is asked and what comes back. Pickles name the modules at this level, so those stay here."""
