features:
  bands:
    work_edges_hz:
    - 200
    - 1200
    - 5000
    - 12600
    chest_edges_hz:
    - 100
    - 300
    - 600
    - 1200
    shape_edges_hz:
    - 50
    - 100
    - 150
    - 200
    - 260
    - 330
    - 410
    - 510
    - 640
    - 800
    - 1000
    motion_edges_hz:
    - 50
    - 150
    - 260
    - 410
    - 640
    - 1000
  bicoherence:
    healthy_under: 20.0
    copd_over: 50.0
    skewness_over: 0.15
  breathing: {}
  crackles:
    threshold_db: 11.2
    rule: default
    member: auto
  detector:
    member: auto
  forced:
    range_db: 60.0
    shortest_s: 0.4
    within_db: 12.0
  heart: {}
  mfcc:
    coefficients: 13
    mel_bands: 26
  night:
    apnoea_s: 10.0
    lost_s: 120.0
    threshold_db: 2.0
    drop_db: 20.0
    snore_voicing: 0.25
  quality: {}
  spectrum:
    floor_db: null
  wavelets:
    wavelet: sym6
  wheezes:
    threshold_db_s: 0.5
    member: auto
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
  window_s: 1.2
  window_step_s: 0.6
  max_windows: 6000
  marks: sound
  copies: 0
  pooling: mean
  across_sites: false
tracking:
  enabled: true
  experiment: stetho
  register_as: every-set
  timeout_s: 10
  artifacts: null
task:
  name: abnormal_event
  target: sound
  unit: event
  classes:
    <normal>: Normal
    '*': Adventitious
  normal: Normal
  kind: classes
  order: null
  split_cells: false
  weights: null
  prevalence: null
  sites: null
seed: 0
covariates: []
pseudonyms: false
missing: []
