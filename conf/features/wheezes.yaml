wheezes:
  threshold_db_s: 0.5  # tonal excess beyond 6 dB, summed along a ridge, that makes a continuous sound
