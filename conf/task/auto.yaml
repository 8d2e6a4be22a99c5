# Follows from the cohort's labels, or from --target.
name: auto # <str|null> The task's name in reports and in MLflow.
target: null # <str|list[str]|null> The label column to predict.
unit: null # <event|recording|patient|null> What gets one prediction: event, recording or patient.
classes: null # <mapping|list|null> Labels to keep, as [a,b]; or to merge and drop, as {a:X,b:X,c:null} or {X:[a,b]}.
normal: null # <str|null> The normal class; null takes the one called normal, healthy, control or the like.
kind: null # <classes|grades|number|null> classes, grades or number; null recognises it from the labels.
order: null # <list[str]|null> The grades from lowest to highest, as [I,II,III,IV]; the same as --order.
split_cells: false # Make a target of each finding in cells such as "heart failure; asthma".
weights: null # <mapping|null> What a right call of each class is worth, as {Present:5,Absent:1}; the calls then maximise that sum.
prevalence: null # <mapping|null> The mix of classes to call for, as counts or shares by class; null is the training cohort's.
sites: null # <str|null> A column that lists the sites where a patient's finding was heard; the other sites do not teach it.
