# Wheezing for over 3% of the time (Gavriely et al., ILSA 2015). It learns nothing.
name: wheeze_rate # The model's name in reports.
rule: wheeze_rate # Which paper's rule.
percent_over: 3.0 # Abnormal when wheezes fill more than this percentage of the time.
