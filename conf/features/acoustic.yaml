# Every set that serves quiet breathing.
defaults:
  - crackles
  - wheezes
  - spectrum
  - bands
  - wavelets
  - bicoherence
  - breathing
