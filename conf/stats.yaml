# Settings of stats. It also takes task, features, preprocess and executor, as train does.
defaults:
  - task: auto
  - features: acoustic
  - executor: local
  - preprocess: default
  - _self_

weights: null # <str|list[str]|null> The learned weights to measure with, such as lung-1, or a bundle's folder; null takes the newest.
pseudonyms: false # Replace the names of patients and recordings in the output.
missing: [] # <list[str]> Labels that mean "no value", such as [unknown,999]. Dashes and the like always do.
min_patients: 2 # <int 0..> Groups with fewer patients are left out of the comparison.
false_discovery_rate: 0.05 # <float 0..1> The page and the summary count the features whose q-value is below this.
