mfcc:
  coefficients: 20 # Cepstral coefficients; each gives a mean and an SD.
  mel_bands: 40 # Mel bands from 0 to 1.8 kHz.
