name: svm # Support vector machines with a Gaussian kernel.
C: 2.0 # <float >0> Cost of a margin violation.
width: 2.0 # <float >0> Width of the kernel, in units of the features' total variance.
max_rows: 1000 # <int 0..|null> Up to this many rows it is solved exactly; with more, on landmarks, in time linear in the rows. null is no limit, and memory then grows with their square.
centres: null # <int 0..|null> The number of landmarks, each a mean of four rows; null or 0 is 500. Set it, and no training row is stored.
