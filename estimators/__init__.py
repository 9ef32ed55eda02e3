"""Likelihoods of a stochastic logistic model with extinction."""
