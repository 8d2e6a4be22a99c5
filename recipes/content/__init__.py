"""The recipe of the content network: what is heard, and which stretches are spoilt."""
