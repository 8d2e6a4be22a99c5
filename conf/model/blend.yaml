# The mean of several calibrated estimators. Set one to null to leave it out, or add one: +model.boosting={max_iter:100}
defaults:
  - logistic@logistic
  - svm@svm
  - _self_

name: blend # Logistic regression and a support vector machine, each set as model.<name>.<setting>.
logistic:
  C: [0.003, 0.02] # Inverse strength of the penalty.
