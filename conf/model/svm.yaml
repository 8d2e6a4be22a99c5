name: svm # Support vector machines with a Gaussian kernel.
C: 2.0 # Cost of a margin violation.
width: 2.0 # Width of the kernel, in units of the features' total variance.
max_rows: 10000 # The most rows that it learns from; memory grows with their square (800 MB for 10,000).
centres: null # Store at most this many cluster means in place of the support vectors, which are training rows.
