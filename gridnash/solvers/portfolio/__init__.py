"""The compiled parts of `solvers.regions`: polytopes, and the work done on each."""
