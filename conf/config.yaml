# Settings of extract, train, evaluate, score and compare. Override any of them on the command line.
defaults:
  - task: auto
  - features: acoustic
  - model: blend
  - executor: local
  - preprocess: default
  - evaluation: default
  - training: default
  - tracking: default
  - _self_

seed: 0 # Seeds the folds, the models and the resampling of patients.
covariates: [] # Cohort columns that the model may see beside the sound, such as [age,sex,site].
pseudonyms: false # Replace patient ids and file names by salted pseudonyms in every output.
