heart:
  weights: null  # <str|null> the heart weights of this set alone; null follows the setting weights
  member: auto  # <auto|int 0..4> which of the ensemble's five members measure: auto (any that never heard the patient), or one of 0 to 4 alone
