"""What only the paper's model needs of a fit.

Its five parameters reach the process through four coefficients, any of them or of their
combinations may be fixed, and births and deaths cannot be negative. So it has its own `Parameters`,
and overrides those parts of `Space` that rest on them. All else is shared with every model.
"""
