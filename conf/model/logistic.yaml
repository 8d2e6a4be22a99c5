name: logistic # Logistic regression with a ridge penalty.
C: [0.003, 0.03, 0.3] # Inverse strength of the penalty.
max_windows: 40000 # The most windows that it learns from.
