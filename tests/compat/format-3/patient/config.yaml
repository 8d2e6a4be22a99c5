features:
  crackles:
    threshold_db: 11.2
    rule: default
    weights: null
    member: auto
  wheezes:
    threshold_db_s: 0.5
    weights: null
    member: auto
model:
  logistic:
    name: logistic
    C:
    - 0.003
    - 0.02
    max_windows: 10000
  svm:
    name: svm
    C: 2.0
    width: 2.0
    max_rows: 1000
    centres: null
  name: blend
  detector:
    name: logistic
    C: 0.1
    features: detector.*
    share: 0.5
    max_windows: 10000
executor:
  kind: local
  jobs: 1
preprocess:
  channel: auto
  remove_heart: false
  apply_response: null
  undo_response: null
  keep_artefacts: false
evaluation:
  split: auto
  folds: 2
  repeats: 1
  leave_out: null
  resamples: 100
  permutations: 0
  prevalence: null
  cases: 12
  figures: true
training:
  inner_folds: 3
  goal: score
  sensitivity: null
  neighbours: true
  found_breaths: true
  window_s: 1.2
  window_step_s: 0.6
  max_windows: 6000
  marks: sound
  copies: 0
  pooling: mean
  across_sites: false
tracking:
  enabled: false
  experiment: stetho
  register_as: null
  timeout_s: 10
  artifacts: null
task:
  name: diagnosis
  target: diagnosis
  unit: patient
  classes: null
  normal: Normal
  kind: classes
  order: null
  split_cells: false
  weights: null
  prevalence: null
  sites: null
weights: null
seed: 0
covariates: []
pseudonyms: false
missing: []
