# The acoustic measurements, and the learned detector.
defaults:
  - acoustic
  - detector
