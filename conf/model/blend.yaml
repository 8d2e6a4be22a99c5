# The mean of several calibrated estimators. Set one to null to leave it out.
defaults:
  - logistic@logistic
  - svm@svm
  - boosting@boosting
  - _self_

name: blend # Logistic regression, a support vector machine and boosted trees, each set as model.<name>.<setting>.
