# Settings of chest. map also takes features, preprocess and executor, as extract does.
defaults:
  - features: acoustic
  - preprocess: default
  - executor: local
  - _self_

weights: null # <str|list[str]|null> The learned weights to measure with, such as lung-1, or a bundle's folder; null takes the newest.
pseudonyms: false # For map of a cohort: replace the patient ids and file names by pseudonyms.

map:
  feature: spectrum.rms_db # <str> The feature that the summary gives and the page opens with. The page can show any.
  tone_hz: 80.0 # <float 20..1000|null> The tone led in at the mouth, for regional ventilation; null does not look for one.

locate:
  sensor: auto # <auto|combined|microphones> combined (force, then displacement), microphones, or auto: both readings of two channels, and microphones for more.
  speed_m_s: 30.0 # Speed of sound between a wheeze and the combined sensor.
  band_hz: [90.0, 2000.0] # <list[float >0]> Where to look for wheezes.
  threshold_db: 9.0 # How far a wheeze must stand over the nearby spectrum, in both channels.
  within_ms: 5.0 # Crackles in different channels that start this close together are one.
  microphone: holford # <holford|flat> For the depth fit: holford (4-pole filters at 200 Hz and 1 kHz), or flat over that band.
  most_fits: 40 # <int 1..> Depths are fitted to this many crackles, the clearest first.

sounding:
  reference: 1 # <int 1..|str> The channel at the source, by name or number from 1. Delays count from its first arrival.
  probe: null # <str|null> The sound that was played, if it was not the one from `stetho chest probe`.
  longest_ms: 50.0 # The latest arrival to look for.
  range_db: 20.0 # Arrivals this far under a channel's strongest are left out.
  airway_cm: 20.0 # Path in the airways, where the layout has no airway_cm. The paper estimates 18 to 23.
  air_m_s: 200.0 # Speed of sound in the airways.
  tissue_m_s: 20.0 # Speed of sound in lung tissue.

waves:
  reference: 1 # <int 1..|str> The channel at the indenter, by name or number from 1.
  distance_cm: null # <float|list[float]|null> From there to the other sensor, or a list for several. With null and no layout, 5 cm a sensor is assumed.
  band_hz: [30.0, 350.0] # <list[float >0]> The frequencies to measure.
  width_hz: 20.0 # Width of each band.
  least_correlation: 0.8 # Bands in which the sensors correlate less are left out.

precordial:
  ecg_channel: auto # <int 1..|str|null> By name or number from 1; auto takes one called ECG, else the slowest that has R waves. Without one, or with null, the first heart sound times the beats.
  breathing_channel: auto # <int 1..|str|null> A trace that rises with lung volume, by name or number from 1; auto takes one called resp or breath, and null none.
  spacing_cm: 3.0 # From one row or column of the grid to the next.
  origin: [3.0, 3.0] # <list[float]> Row and column, from 1, that the heart's position is counted from: the column lies on the sternum, the row 6 cm above the fifth intercostal space.
  quantity: acceleration # <acceleration|displacement> What the maps and the inverse solution use: acceleration (as recorded) or displacement.
  site_weights: true # Scale the model's paths by each site's power, as the thesis does for uneven tissue.
  norm_ratio: null # <list[float >0]|null> How far the sources may cancel, as [first,second]; null takes the thesis's 0.35 and 1.45.
