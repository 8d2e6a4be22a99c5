# The COPD rule of Poreva et al. (ILSA 2015). It learns nothing; its thresholds are under features.bicoherence.
name: bicoherence_rule # The model's name in reports.
rule: bicoherence # Which paper's rule.
