folds: 5 # Folds of the cross-validation by patient.
