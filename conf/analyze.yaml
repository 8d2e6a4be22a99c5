# Settings of analyze. The detectors take theirs from features.crackles and features.wheezes.
defaults:
  - features: acoustic
  - preprocess: default
  - forced: default
  - night: default
  - _self_

weights: null # <str|list[str]|null> The learned weights to measure with, such as lung-1, or a bundle's folder; null takes the newest.
flow_channel: null # <null|int 1..|str> A channel of airflow, by name or number from 1; auto takes one called flow. It then gives the breaths and their phases.
invert_flow: false # <bool> The flow channel is negative during inspiration.
ambient_channel: null # <null|int 1..|str> A room microphone's channel, by name or number from 1; auto takes one called ambient or room. It tells stridor, snores and room noise from wheezes.
sex: null # <null|str> male or female. With site, compares the spectrum with Gavriely's norms.
site: null # <null|str> CR (right anterior chest), BR or BL (right or left base). With sex, compares the spectrum with Gavriely's norms.
pseudonyms: false # <bool> For a cohort with --protocol forced: replace the patient ids and file names by pseudonyms.
breath_hold_s: null # <any> A breath hold as [start,end], whose spectrum is the background in the figure and against the norms; null uses the pauses.

calibration:
  level_db_spl: 94.0 # <float> Level of the tone in the --calibration recording.
  frequency_hz: 1000.0 # <float >0> Its frequency, and that of any --standard-tones.

page:
  excerpt_s: 60.0 # <0|float 1..600> The most sound that the page holds, up to 600. With 0 it holds pictures alone.
  start_s: null # <null|float 0..> Where that excerpt begins; null takes the stretch with the most events.
  wavelet: morlet # <morlet|mexican_hat|haar> Wavelet of the sonogram: morlet, mexican_hat or haar.
