"""The economics: market clearing, its KKT conditions, and the games played on it."""
