detector:
  weights: null  # <str|null> the lung weights of this set alone; null follows the setting weights
  member: auto  # <auto|int 0..2> which of the ensemble's three members measure: auto (any that never heard the patient), or 0, 1 or 2 alone
