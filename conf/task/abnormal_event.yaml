# Is a breath normal, or does it hold an adventitious sound?
name: abnormal_event # The task's name in reports and in MLflow.
target: sound # The label column to predict.
unit: event # What gets one prediction.
classes: # The first pattern that fits a label gives its class.
  "<normal>": Normal
  "*": Adventitious
normal: null # The normal class; null finds it by its name.
