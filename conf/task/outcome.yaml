# @package _global_
# Is a patient's heart normal or abnormal?
defaults:
  - override /features: heart
  - override /model: logistic

task:
  name: outcome # The task's name in reports and in MLflow.
  target: outcome # The label column to predict.
  unit: patient # What gets one prediction.
  classes: null # Every label is a class.
  normal: null # The normal class; null finds it by its name.

training:
  window_s: null # The heart's features are medians over a recording's beats, so there are no windows.
  pooling: max # A finding at one site is enough.
