detector:
  member: auto  # <auto|int 0..2> which of the network's three copies judge: auto (any that never heard the patient), or 0, 1 or 2 alone
