apnoea_s: 10.0 # The shortest silence between breath sounds that is an apnoea.
lost_s: 120.0 # A longer silence is lost signal, not an apnoea.
threshold_db: 2.0 # How far a sound must rise over the background.
drop_db: 20.0 # A sound this far under the usual breaths before and after it counts as silence.
snore_voicing: 0.25 # How harmonic a low sound must be to count as a snore, from 0 to 1.
sounds_per_breath: auto # <auto|1|2> Whether a breath is heard as 1 sound or 2; auto decides from their rhythm.
ambient_channel: auto # <auto|int 1..|str|null> The room microphone, by name or number from 1; auto takes one called ambient or room; null, none.
wheezes: true # Look for wheezes, which takes most of the time.
step_s: 300.0 # The step of the timeline. A short recording gets a shorter one.
