# Which diagnosis does a patient have?
name: diagnosis # The task's name in reports and in MLflow.
target: diagnosis # The label column to predict.
unit: patient # What gets one prediction.
classes: null # Every label is a class.
normal: null # The normal class; null finds it by its name.
