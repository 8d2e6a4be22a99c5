# Follows from the cohort's labels, or from --target.
name: auto # The task's name in reports and in MLflow.
target: null # The label column to predict.
unit: null # What gets one prediction: event, recording or patient.
classes: null # Labels to keep, as [a,b]; or to merge and drop, as {a:X,b:X,c:null} or {X:[a,b]}.
normal: null # The normal class; null takes the one called normal, healthy, control or the like.
