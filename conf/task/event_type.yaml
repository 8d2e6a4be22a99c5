# Which sound does a breath hold?
name: event_type # The task's name in reports and in MLflow.
target: sound # The label column to predict.
unit: event # What gets one prediction.
classes: null # Every label is a class.
normal: null # The normal class; null finds it by its name.
