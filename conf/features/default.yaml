# The acoustic measurements, the learned detector, and what is heard.
defaults:
  - acoustic
  - detector
  - content
