"""Orientation of junctions and other patterns in images, each angle with its error bar."""

from steerpoint.design.crlb import crlb, wavelet_crlb
from steerpoint.design.trend import crlb_trend
from steerpoint.detection.detect import detect
from steerpoint.figures.rose import plot_rose
from steerpoint.io.images import Image, read_image
from steerpoint.io.labels import read_labels
from steerpoint.io.points import read_points
from steerpoint.io.results import Results
from steerpoint.io.settings import Settings
from steerpoint.io.templates import read_template, save_template
from steerpoint.io.tissue import TissueResults
from steerpoint.junctions.examples import average_template, cut_template
from steerpoint.junctions.measurement import measure, measure_arms
from steerpoint.mechanics.forces import Forces, infer_forces, infer_tensions
from steerpoint.stats.comparison import compare
from steerpoint.stats.summary import summarize
from steerpoint.steerable.noise import Noise
from steerpoint.survey.plane import SurveyWarning as SurveyWarning
from steerpoint.tissue.editing import add_edge, remove_edges
from steerpoint.tissue.network import Network
from steerpoint.tissue.tracing import trace_network
from steerpoint.tracking import track
from steerpoint.workflow.batch import measure_files
from steerpoint.workflow.tissue import trace_files

__all__ = [
    "Forces",
    "Image",
    "Network",
    "Noise",
    "Results",
    "Settings",
    "TissueResults",
    "add_edge",
    "average_template",
    "compare",
    "crlb",
    "crlb_trend",
    "cut_template",
    "detect",
    "infer_forces",
    "infer_tensions",
    "measure",
    "measure_arms",
    "measure_files",
    "plot_rose",
    "read_image",
    "read_labels",
    "read_points",
    "read_template",
    "remove_edges",
    "save_template",
    "summarize",
    "trace_files",
    "trace_network",
    "track",
    "wavelet_crlb",
]
