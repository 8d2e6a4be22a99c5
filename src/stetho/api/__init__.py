"""One call from a sound to a table and a plot: the measurements as a notebook uses them."""
