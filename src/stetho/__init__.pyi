from ._version import __version__
from .api.artefacts import find_artefacts
from .api.events import find_beats, find_breaths, find_crackles, find_matches, find_wheezes
from .api.results import Beats, Breaths, Events
from .api.spectrum import SpectrumFit, fit_spectrum, spectrum_shape
from .audio.read import Sound, read_sound
from .classify.mahalanobis import MahalanobisClassifier
from .cohort.marks.collection import Marks
from .cohort.marks.files import read_marks
from .cohort.read import read_cohort
from .errors import StethoError
from .features.base import Column, FeatureSet
from .features.transformer import FeatureTransformer
from .measure.core.signal import Signal
from .review.launch import review
from .simulate.precordial import two_transients
from .simulate.recording import simulate_recording
from .stages.agree.agreement import agree
from .stages.analyze.recording import analyze
from .stages.chest.methods import analyze_chest
from .stages.chest.result import ChestResult
from .stages.compare.comparison import compare
from .stages.demo import demo
from .stages.device import convert_recording, estimate_device, filter_recording
from .stages.evaluate import evaluate_model
from .stages.extract import extract
from .stages.features import list_features
from .stages.inspect import inspect
from .stages.listen.study import listen
from .stages.log import log
from .stages.marks import marks
from .stages.score import score
from .stages.separate import separate
from .stages.simulate.cohort import simulate_cohort
from .stages.simulate.recording import simulate_to_file
from .stages.stats import stats
from .stages.steps.models import load_model
from .stages.steps.results import Run
from .stages.study.init import init
from .stages.train import train
from .stages.ui import ui

__all__ = [
    "Beats",
    "Breaths",
    "ChestResult",
    "Column",
    "Events",
    "FeatureSet",
    "FeatureTransformer",
    "MahalanobisClassifier",
    "Marks",
    "Run",
    "Signal",
    "Sound",
    "SpectrumFit",
    "StethoError",
    "__version__",
    "agree",
    "analyze",
    "analyze_chest",
    "compare",
    "convert_recording",
    "demo",
    "estimate_device",
    "evaluate_model",
    "extract",
    "filter_recording",
    "find_artefacts",
    "find_beats",
    "find_breaths",
    "find_crackles",
    "find_matches",
    "find_wheezes",
    "fit_spectrum",
    "init",
    "inspect",
    "list_features",
    "listen",
    "load_model",
    "log",
    "marks",
    "read_cohort",
    "read_marks",
    "read_sound",
    "review",
    "score",
    "separate",
    "simulate_cohort",
    "simulate_recording",
    "simulate_to_file",
    "spectrum_shape",
    "stats",
    "train",
    "two_transients",
    "ui",
]
