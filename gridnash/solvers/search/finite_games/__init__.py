"""Equilibria of a game whose payoffs are a table, of shape (players, n1, ..., nN)."""
