# Settings of simulate. Each level_db is relative to the RMS of the breath sound over an inspiration.
seed: 0 # The same seed and settings give the same file.
duration_s: 20.0 # Length of the recording.
rate_hz: 8000 # Sample rate, from 2500 up.
level_dbfs: -32.0 # RMS of the breath sound over an inspiration, in dB re full scale.
snr_db: null # <float|null> Loudest over quietest tenth of breath plus noise; null is 17, 18 or 19.5 by breath.kind, and inf adds no noise.
noise: pink # <pink|white> Colour of the background noise: pink or white.

breath:
  kind: normal # <normal|bronchial|tracheal> normal, bronchial or tracheal. Short form: breath=tracheal.
  cycle_s: 4.0 # Length of a breathing cycle.
  inspiration_share: 0.3 # Share of the cycle that inspiration takes.
  variability: 0.0 # Relative SD of the cycles' lengths and loudness.
  start: 0.0 # Share of a cycle that has passed when the recording begins.
  audible: true # false leaves the breath sound out, and keeps its clock.

crackles:
  kind: null # <fine|coarse|none|null> fine or coarse; null has none unless a key below is set. Short form: crackles=fine.
  idw_ms: null # <float|null> Initial deflection width; null is 0.9, or 1.35 for coarse.
  two_cycle_ms: null # <float|null> Two-cycle duration; null is 6, or 3.72 for fine and 5.58 for coarse.
  airway_mm: null # <float|null> Diameter of an airway whose quadrupole gives the waveform, in place of the two widths.
  per_breath: null # <float|null> Crackles in each breath; null is 5, or 50 for fine.
  level_db: null # <float|null> Level of a crackle's peak; null is 20, or 16 for fine.
  phase: null # <inspiration|expiration|both|null> inspiration, expiration or both; null is inspiration.
  window: null # <list[float]|null> Part of the phase that holds them; null is [0.4,0.95].
  spread: null # <float|null> Relative SD of the widths; null is 0.
  chance: null # <float|null> Share of the breaths that have them; null is 1.

wheezes:
  kind: null # <wheeze|polyphonic|rhonchus|stridor|whistle|none|null> wheeze, polyphonic, rhonchus, stridor or whistle; null has none unless a key below is set. Short form: wheezes=stridor.
  frequency_hz: null # <float|list[float]|null> Pitch, or a list of pitches that sound together; null goes by the kind (400 for a wheeze).
  duration_s: null # <float|null> Length of each; null goes by the kind (0.85 for a wheeze).
  level_db: null # <float|null> Level of its RMS; null goes by the kind (3 for a wheeze).
  phase: null # <inspiration|expiration|both|null> inspiration, expiration or both; null is expiration, or inspiration for stridor.
  start: null # <float|null> Share of the phase that has passed when it begins; null is about 0.1.
  end_pitch: null # <float|null> Pitch at its end over that at its start; null is 1.
  end_amplitude: null # <float|null> Amplitude at its end over that at its start; null is 0.5, or 1 for stridor.
  harmonics: null # <list[float]|null> Amplitudes of the harmonics; null goes by the kind ([1,0.5,0.1] for a wheeze).
  pitch_wander: null # <float|null> Strength of the slow wander of pitch; null goes by the kind (0.1 for a wheeze, an SD of 6%).
  amplitude_wander: null # <float|null> Strength of the slow wander of amplitude; null is 0.4.
  chance: null # <float|null> Share of the breaths that have it; null is 1.

heart:
  audible: true # Add heart sounds. Short form: heart=false.
  rate_bpm: 70.0 # Heart rate.
  level_db: 6.0 # Level of the first sound's peak: 6 is soft, 18 loud.
