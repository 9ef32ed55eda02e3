"""Helpers that know nothing of populations: arrays, files, threads and progress."""
