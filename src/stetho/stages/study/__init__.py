"""``init`` and the stages of a DVC study."""
