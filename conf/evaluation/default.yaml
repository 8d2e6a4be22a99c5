split: auto # <str> auto (the cohort's train/test split if it has one, else patient), patient, or a column of train/test or fold values.
folds: 5 # <int 2..> Folds of the cross-validation by patient.
repeats: 1 # <int 1..> Times to repeat the cross-validation with other folds; the figures are averaged.
leave_out: null # <str|null> A column, such as device or centre, each value of which is held out in turn.
resamples: 1000 # <int 100..> Resamples of patients behind each 95% interval.
permutations: 0 # <int 0..> Reruns with the labels shuffled by patient, for a p-value against chance.
prevalence: null # <float 0..1|null> Share of abnormal units, from 0 to 1, at which to give predictive values.
cases: 12 # <int 0..> The most calls that cases.html plays, errors first; 0 writes no sound.
figures: true # Write each plot to figures/ as PDF and PNG, with its numbers; false saves about a second.
