mfcc:
  coefficients: 13 # Cepstral coefficients of 32 ms frames; each gives a mean, an SD and the SD of its change.
  mel_bands: 26 # Mel bands from 0 to 1.8 kHz.
