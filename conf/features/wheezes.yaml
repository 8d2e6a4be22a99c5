wheezes:
  threshold_db_s: 0.5  # <float 0..> tonal excess beyond 6 dB, summed along a ridge, that makes a tone
  member: auto  # <auto|int 0..2> which of the judge's three copies tell wheezes from other tones: auto (any that never heard the patient), or 0, 1 or 2 alone
