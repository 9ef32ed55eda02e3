"""Each backend's time, error and variance over commits, from asv's result files."""
