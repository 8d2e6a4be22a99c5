crackles:
  threshold_db: 11.2  # how far a crackle must stand over the running median of its band
  rule: default  # fine or coarse by: default (Holford's, and anything shorter is fine), holford (as printed) or 10ms
