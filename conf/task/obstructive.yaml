# Does a patient have asthma or COPD, or are they healthy?
name: obstructive # The task's name in reports and in MLflow.
target: diagnosis # The label column to predict.
unit: patient # What gets one prediction.
classes: # The first pattern that fits a label gives its class; null leaves it out.
  "no[ nt_-]*asthma*": null
  "no[ nt_-]*copd*": null
  "<normal>": Healthy
  "*asthma*": Obstructive
  "*copd*": Obstructive
  "*obstructive pulmonary*": Obstructive
  "obstructive": Obstructive
  "*": null
normal: null # The normal class; null finds it by its name.
