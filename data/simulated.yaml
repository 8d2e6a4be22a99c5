# The simulated cohort that the pipeline runs on until `source` in dvc.yaml names a real one.
seed: 0
patients: 48
recordings: 3
duration_s: 10
