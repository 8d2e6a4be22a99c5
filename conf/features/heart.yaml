heart: {} # Has no settings.
