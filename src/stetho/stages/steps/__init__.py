"""What the verbs share: open the cohort, measure it, fit models, and write the results."""
