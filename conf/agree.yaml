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
