"""The built-in feature sets, one module each."""
