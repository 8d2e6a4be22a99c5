"""The former name of `inputs`."""

from stetho.measure.wheezes.inputs import wheeze_inputs

tone_cues = wheeze_inputs
