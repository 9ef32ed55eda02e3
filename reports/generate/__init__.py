"""Writes the reports: `python -m reports.generate [speed] [comparison] [paper]`."""
