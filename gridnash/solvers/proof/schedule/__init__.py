"""The global best response of a firm that commits to a whole schedule. docs/theory/methods.md gives the method."""
