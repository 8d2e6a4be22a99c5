name: forest # A forest of extremely randomised trees.
n_estimators: 200 # Number of trees.
min_samples_leaf: 2 # Fewest rows in a leaf.
max_features: sqrt # <sqrt|log2|int 1..|float 0..1|null> Features tried at each split.
