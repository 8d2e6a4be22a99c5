# Every set that serves quiet breathing.
defaults:
  - crackles
  - wheezes
