name: logistic # Logistic regression with a ridge penalty.
C: [0.003, 0.03, 0.3] # <float >0> Inverse strength of the penalty.
max_windows: 10000 # <int 0..|null> The most windows that it learns from; null or 0 leaves it to training.max_windows.
