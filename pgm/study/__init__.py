"""Everything between a user's study file or keywords and the labelled data that the model reads."""

from pgm.study.study import Study, load_study

__all__ = ["Study", "load_study"]
