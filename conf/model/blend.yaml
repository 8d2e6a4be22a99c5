# The mean of several calibrated estimators. Set one to null to leave it out, or add one: +model.boosting={max_iter:100}
defaults:
  - logistic@logistic
  - svm@svm
  - _self_

name: blend # Logistic regression, a support vector machine and the detector's opinion, each set as model.<name>.<setting>.
logistic: # <mapping|null> The linear model.
  C: [0.003, 0.02] # Inverse strength of the penalty.
detector: # <mapping|null> A third opinion, from the learned detector alone; its few columns drown among the others.
  name: logistic # The estimator.
  C: 0.1 # <float >0> Inverse strength of the penalty.
  features: "detector.*" # <str> The features that it reads; where there are none, it is left out. Any estimator of a blend takes this.
  share: 0.5 # <float >0> Its weight in the mean, beside 1 for each other estimator. Any estimator of a blend takes this.
