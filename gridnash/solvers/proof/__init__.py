"""Everything that a verdict rests on, and nothing else. docs/theory/proof.md lists each source of a bound."""
