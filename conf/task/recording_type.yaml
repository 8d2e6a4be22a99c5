# Which finding does a recording hold?
name: recording_type # The task's name in reports and in MLflow.
target: finding # The label column to predict.
unit: recording # What gets one prediction.
classes: null # Every label is a class.
normal: null # The normal class; null finds it by its name.
