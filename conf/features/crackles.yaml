crackles:
  threshold_db: 11.2  # <float 0..> how far a short sound must stand over the running median of its band
  rule: default  # <default|holford|10ms> fine or coarse by: default (Holford's, and anything shorter is fine), holford (as printed) or 10ms
  weights: null  # <str|null> the lung weights of this set alone; null follows the setting weights
  member: auto  # <auto|int 0..2> which of the ensemble's three members measure: auto (any that never heard the patient), or 0, 1 or 2 alone
