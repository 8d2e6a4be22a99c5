content: {} # Has no settings.
