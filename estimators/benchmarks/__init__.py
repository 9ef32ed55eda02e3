"""Tracking backends over commits with asv: in this repository, and in a user's own."""
