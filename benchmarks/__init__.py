"""The asv suite. It imports the package inside functions, since old commits lack parts."""
