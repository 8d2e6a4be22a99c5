wavelets:
  wavelet: sym6 # <str> Any discrete wavelet of PyWavelets, such as haar; or morlet or mexican_hat, which are slower.
