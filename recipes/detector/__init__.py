"""Training the lung detector: its examples, their altered copies, and its loss."""
