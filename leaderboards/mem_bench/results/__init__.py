"""What is stored of a run, and the scores that follow from it."""
