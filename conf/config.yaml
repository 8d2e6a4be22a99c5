# Settings of extract, train, evaluate, score and compare. Override any of them on the command line.
defaults:
  - features: default
  - model: blend
  - executor: local
  - preprocess: default
  - evaluation: default
  - training: default
  - tracking: default
  - task: auto # Last, because a task's file may choose its own features and training settings.
  - _self_

weights: null # <str|list[str]|null> The learned weights to measure with, such as lung-1, or a bundle's folder; null takes the newest.
seed: 0 # <int 0..2147483647> Seeds the folds, the models and the resampling of patients.
covariates: [] # <list[str]> Cohort columns that the model may see beside the sound, such as [age,sex,site].
pseudonyms: false # <bool> Replace patient ids and file names by salted pseudonyms in every output.
missing: [] # <list> Labels that mean "no value", such as [unknown,999]. Dashes and the like always do.
