"""What only the logistic model has: its four coefficients, and its closed forms."""
