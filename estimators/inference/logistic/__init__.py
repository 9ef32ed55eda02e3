"""What inference must know of this model: its parameters, coordinates, ridge and verdicts."""
