wheezes:
  threshold_db_s: 0.7  # tonal excess beyond that of noise, summed along a ridge, that makes a continuous sound
