"""What users do with results: compare, reproduce, sweep, bench, plot and report."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["plots"])
