name: svm # Support vector machines with a Gaussian kernel.
C: [1.0, 4.0] # Cost of a margin violation.
width: 1.0 # Width of the kernel, in units of the features' total variance.
