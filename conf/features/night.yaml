night:
  apnoea_s: 10.0 # The shortest silence between breath sounds that is an apnoea.
  lost_s: 120.0 # A longer silence is lost signal, not an apnoea.
  threshold_db: 2.0 # How far a sound must rise over the background.
  drop_db: 20.0 # A sound this far under the usual breaths before and after it counts as silence.
  snore_voicing: 0.25 # How harmonic a low sound must be to count as a snore, from 0 to 1.
