"""The certificate of a mixture, in which each player draws from a few strategies, independently of the others."""
