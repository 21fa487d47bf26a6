"""The algorithms: best responses, searches for an equilibrium, and the certificate that judges what they find."""
