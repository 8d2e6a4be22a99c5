spectrum:
  floor_db: null # <float|null> Fixed floor for Fmax and Ptot, in dB re full scale per Hz (-72.1 is one step of 12 bits); null takes the recording's own.
