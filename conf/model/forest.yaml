name: forest # A forest of extremely randomised trees.
n_estimators: 200 # Number of trees.
min_samples_leaf: 2 # Fewest rows in a leaf.
max_features: sqrt # Features tried at each split.
