# Settings of the entry points in pipelines/: those of config.yaml, and these.
defaults:
  - config
  - _self_
  - override hydra/job_logging: none

cohort: data/simulated.yaml # <str> What prepare reads when it is run by hand. Under DVC, dvc.yaml names it.
params: null # <str|null> A file of composed settings to use instead of these. DVC passes params.yaml.
objective: null # <str|null> The figure of metrics.json that train gives a sweeper; null is score, weighted_kappa for grades, or r2 for a number.
holdout: # The patients kept from training, for evaluate and score. A cohort's own train/test split comes first.
  share: 0.25 # <float >0..1> Their share of all patients.
  seed: 0 # <int 0..> Chooses them.

hydra: # Hydra's own settings.
  output_subdir: null # Each stage writes its config.yaml itself.
  run: # A single run.
    dir: . # It writes where dvc.yaml says.
  sweep: # With --multirun.
    dir: multirun/${now:%Y-%m-%d_%H-%M-%S} # Each combination writes into a numbered folder in here.
