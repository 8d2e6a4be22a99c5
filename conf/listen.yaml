# Settings of listen.
title: Listening study # <str> The heading of the page.
instructions: Use headphones in a quiet room. Listen to each sound as often as you like, and then answer. # <str> Shown first.
cases: null # <int 1..100000|null> The most cases to include; null takes all. They are drawn at random, or are those a model is least sure of.
unit: recording # <recording|event> A case is a whole recording, or a marked event.
repeat_fraction: 0.1 # <float 0..1> Share of the cases that are played twice, for self-agreement. Above 0, at least one is.
spectrogram: true # When labelling, offer a spectrogram, hidden until the rater asks for it.
rate_hz: 8000 # <int 4000..48000> Every sound is converted to this rate, so that the rate cannot give away the device.
max_duration_s: 60 # <float 0.5..3600> Longer cases are cut to this length.
channel: auto # <auto|mix|int 1..> Which channel of a file with several to play: auto, mix, or its number from 1.
seed: 0 # <int 0..4294967296> Seeds the choice of cases and the simulated sounds. The ids in the page are always random.

questions: # <mapping> Each becomes a label column of the consensus. --questions FILE replaces them.
  label: # The name of the column.
    text: What do you hear? # The question as shown.
    choices: [Normal, Crackle, Wheeze, Wheeze+Crackle, Poor Quality] # Its answers, on the keys 1 to 9.
    ordered: false # Whether the choices are grades, from lowest to highest.

real_or_simulated:
  per_source: 10 # <int 1..1000> Real sounds, and as many simulated ones, unless `cases` is set.
  duration_s: 8 # <float 0.5..60> All sounds are cut to this length, or to the median length of the real ones if that is less.
  band_hz: [100, 1000] # <list[float >0]> All sounds are limited to this band, which stethoscopes and the simulator both fill.

exam:
  patients: 5 # <int 1..200> Patients to examine, unless `cases` is set.
  sites: 12 # Sites on a simulated chest: 4, 12 or 16.
  feedback: true # Mark each patient at once, which puts the right answers in the page. false: only agree can mark.
  cycle_s: 4 # <float 0.5..15> One breath: the time to listen at a site.
