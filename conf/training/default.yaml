inner_folds: 3 # <int 2..> Folds by patient inside the training data, for tuning, stacking, calibration and the threshold.
goal: score # <score|balanced_accuracy|accuracy> What the threshold serves: score, balanced_accuracy or accuracy.
sensitivity: null # <float 0..1|null> Instead, set the threshold to call this share of the abnormal units abnormal, such as 0.9.
neighbours: true # Judge an event beside the scores of the other events of its recording.
found_breaths: true # For an event task, also learn from the breaths that stetho finds, and set their own threshold.
window_s: 1.2 # <float 0..|null> Length of the windows of recording and patient tasks; null uses whole recordings alone.
window_step_s: 0.6 # <float 0.05..> Step between those windows.
max_windows: 6000 # <int 100..> The most windows that an estimator learns from, unless it has a max_windows of its own.
marks: sound # <str|null> The event labels that teach the window model, where the cohort has them; null ignores them.
copies: 0 # <int 0..20> Also train on this many copies of each recording, passed through other device responses and noise.
pooling: mean # <mean|max> How a patient's recordings are joined: mean, or max where one site is enough, as for a murmur.
across_sites: false # For a patient task, add each feature's spread across recordings and its left-right difference.
