bicoherence:
  healthy_under: 20.0 # The COPD rule says healthy under this unbounded maximum. The paper's value, for its own sensors.
  copd_over: 50.0 # The rule says COPD over this unbounded maximum.
  skewness_over: 0.15 # Between the two, COPD needs a skewness over this, and a bifrequency that is not harmonic.
