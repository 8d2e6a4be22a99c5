# @package _global_
# Does a patient have a heart murmur, at any of the sites?
defaults:
  - override /features: heart
  - override /model: logistic

task:
  name: murmur # The task's name in reports and in MLflow.
  target: murmur # The label column to predict.
  unit: patient # What gets one prediction.
  classes: null # Every label is a class: in CirCor, Present, Absent and Unknown.
  normal: null # The normal class; null finds it by its name.
  kind: classes # Unknown is no grade between the others.
  weights: {Present: 5, Unknown: 3, Absent: 1} # What a right call of each class counts for, as in the PhysioNet Challenge 2022.
  sites: Murmur locations # The column that lists the sites where the murmur was heard, if the cohort has it.

training:
  window_s: null # The heart's features are medians over a recording's beats, so there are no windows.
  pooling: max # A murmur at one site is enough.
