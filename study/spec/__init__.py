"""What is asked: a study's keys, and how each is read and checked."""
