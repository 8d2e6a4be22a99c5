name: svm # Support vector machines with a Gaussian kernel.
C: 2.0 # Cost of a margin violation.
width: 2.0 # Width of the kernel, in units of the features' total variance.
centres: null # Store at most this many cluster means in place of the support vectors, which are training rows.
