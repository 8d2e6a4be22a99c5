name: boosting # Gradient-boosted trees.
max_iter: 120 # Rounds of boosting.
learning_rate: 0.08 # Weight of each round.
max_leaf_nodes: 12 # Most leaves in a tree.
min_samples_leaf: 20 # Fewest rows in a leaf; lowered for small cohorts.
l2_regularization: 3.0 # Ridge penalty on the leaves.
max_features: 0.2 # Share of the features tried at each split.
max_bins: 32 # Steps into which each feature is cut.
