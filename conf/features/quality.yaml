quality: {} # Has no settings.
