# Settings of agree.
scale: auto # <auto|nominal|ordinal|interval> auto: numbers are interval; text is nominal unless its order is known.
missing: auto # <auto|list> Values that mean no rating, as [9,unknown]. auto: codes far off the scale, as 999. []: none.
duplicates: first # <first|last|mean|drop|refuse> What to do with a case that one rater rated twice.
icc_cases: auto # <auto|complete|all> The ICC's cases, with missing ratings. auto: the complete ones, if half of them are.
pairs: auto # <auto|all> Compare each pair of raters. auto: if there are at most 1,770 pairs, as of 60 raters.
confidence: 0.95 # <float 0.5..0.999999999> Coverage of the intervals.
consensus:
  at_least: null # <int 1..|null> Votes that a rating needs, as 3 for three of four experts. null: most of those who rated.
  otherwise: null # <str|null> The rating of a case where no other gets its votes, such as Normal. null: no consensus.
marks:
  onset_s: 0.2 # <float 0..> With --marks: how far apart the onsets of one event may be, and its ends.
  length_share: 0.5 # <null|float 0..> Its ends may also differ by this share of the first rater's mark. null: ends do not count.
  crackle_onset_s: 0.02 # <float 0..> How far apart the onsets of one crackle may be. Its end does not count.
  beat_onset_s: 0.06 # <float 0..> The same for S1 and S2.
