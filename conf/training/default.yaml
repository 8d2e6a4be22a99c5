inner_folds: 3 # Folds by patient inside the training data, for tuning, stacking, calibration and the threshold.
goal: score # What the threshold serves: score, balanced_accuracy or accuracy.
sensitivity: null # Instead, set the threshold to call this share of the abnormal units abnormal, such as 0.9.
neighbours: true # Judge an event beside the scores of the other events of its recording.
window_s: 1.2 # Length of the windows of recording and patient tasks; null uses whole recordings alone.
window_step_s: 0.6 # Step between those windows.
max_windows: 6000 # The most windows that an estimator learns from, unless it has a max_windows of its own.
marks: sound # The event labels that teach the window model, where the cohort has them; null ignores them.
copies: 0 # Also train on this many copies of each recording, passed through other device responses and noise.
across_sites: false # For a patient task, add each feature's spread across recordings and its left-right difference.
