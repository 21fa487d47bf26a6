"""What users do with results: compare, reproduce, sweep, bench, plot and report."""
