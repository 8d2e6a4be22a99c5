"""The one gate for reading sheets, and the one for writing tables."""
