"""What drives a run: schedules, sampled paths, logs and fits."""
