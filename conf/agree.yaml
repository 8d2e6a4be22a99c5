# Settings of agree.
scale: auto # nominal, ordinal or interval. auto: numbers are interval; text is nominal unless its order is known.
duplicates: first # A case rated twice by one rater: use the first or last, the mean of numbers, drop it, or refuse.
icc_cases: auto # With missing ratings: complete cases only, or all ratings. auto: complete, if half of the cases are.
confidence: 0.95 # Coverage of the intervals.
consensus:
  at_least: null # Votes that a rating needs, as 3 for three of four experts. null: most of those who rated the case.
  otherwise: null # The rating of a case where no other gets its votes, such as Normal. null: the case has no consensus.
