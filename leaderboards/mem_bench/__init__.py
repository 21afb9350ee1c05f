"""Run, score and report controllers."""
