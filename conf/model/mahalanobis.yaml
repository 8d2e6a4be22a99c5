name: mahalanobis # The nearest class by Mahalanobis distance. Any list below is tuned inside the training folds.
select: [8, 24, 60] # <int 0..|null> How many features forward selection keeps; null keeps all.
covariance: [pooled, per_class] # <pooled|per_class> One covariance for all classes, or one each.
shrinkage: auto # <auto|float 0..1|null> Shrinkage of the covariance: auto, or a number from 0 to 1.
log_determinant: false # Add the covariance's log-determinant to the distance.
