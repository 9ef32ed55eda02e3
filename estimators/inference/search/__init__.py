"""Maxima, profiles and curvature of any `Surface`. Nothing here knows what a parameter means."""
