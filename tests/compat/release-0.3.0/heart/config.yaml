features:
  heart: {}
model:
  name: logistic
  C:
  - 0.003
  - 0.03
  - 0.3
  max_windows: 10000
executor:
  kind: local
  jobs: 1
preprocess:
  channel: auto
  remove_heart: false
  apply_response: null
  undo_response: null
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
  window_s: null
  window_step_s: 0.6
  max_windows: 6000
  marks: sound
  copies: 0
  pooling: max
  across_sites: false
tracking:
  enabled: false
  experiment: stetho
  register_as: null
  timeout_s: 10
  artifacts: null
task:
  name: murmur
  target: murmur
  unit: patient
  classes: null
  normal: Absent
  kind: classes
  weights:
    Present: 5
    Unknown: 3
    Absent: 1
  sites: Murmur locations
  order: null
  split_cells: false
  prevalence: null
seed: 0
covariates: []
pseudonyms: false
missing: []
