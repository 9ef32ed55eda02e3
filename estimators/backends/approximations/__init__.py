"""The closed-form approximations of the literature, which are right over short gaps."""
