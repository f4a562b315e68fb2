"""What a simulation is asked to run, and its tables and figure."""
