name: lda # Linear discriminant analysis.
shrinkage: [0.1, 0.5, 0.9] # <auto|float 0..1|null> Shrinkage of the covariance, from 0 to 1.
