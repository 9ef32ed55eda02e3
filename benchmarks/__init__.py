"""The asv suite. It imports the package inside functions only, since old commits lack parts of it."""
