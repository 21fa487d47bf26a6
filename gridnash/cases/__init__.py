"""The tables that describe a market, their validation, and their readers."""
