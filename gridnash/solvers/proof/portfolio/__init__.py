"""The global best response of a firm with any number of units and buses. docs/theory/methods.md gives the method."""

from gridnash.solvers.proof.portfolio.response import portfolio_response as portfolio_response
