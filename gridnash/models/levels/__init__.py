"""A modeler's own market: lower levels that are read from Pyomo blocks, cleared in turn, and put into an MPEC."""
