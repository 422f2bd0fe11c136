"""Monte Carlo studies: how a map's error grows with one error of the instrument."""

from sarad.studies.measured import MeasuredSubject, measured_subject
from sarad.studies.report import describe_study, save_study, study_files
from sarad.studies.subjects import ArraySubject, BenchSubject, study_subject
from sarad.studies.sweep import Study, parse_values, run_study

__all__ = [
    "ArraySubject",
    "BenchSubject",
    "MeasuredSubject",
    "Study",
    "describe_study",
    "measured_subject",
    "parse_values",
    "run_study",
    "save_study",
    "study_files",
    "study_subject",
]
