"""What goes into a study and what comes out of it."""
