breathing: {} # Has no settings.
