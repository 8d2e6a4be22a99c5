# Holford's (1981) minimum-distance rule on the median crackle: fine, coarse, or no crackles. It learns nothing.
name: holford # The model's name in reports.
rule: holford # Which paper's rule.
crackles_per_s_over: 0.0 # Crackles a second above which a unit counts as crackling. The thesis has no such limit.
