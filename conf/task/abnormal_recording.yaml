# Is a recording normal, adventitious, or too poor to tell?
name: abnormal_recording # The task's name in reports and in MLflow.
target: finding # The label column to predict.
unit: recording # What gets one prediction.
classes: # The first pattern that fits a label gives its class.
  "<normal>": Normal
  "poor*": Poor Quality
  "*": Adventitious
normal: null # The normal class; null finds it by its name.
