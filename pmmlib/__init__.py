"""Missing-data analysis by nonparametric pattern-mixture models (Chen and Sadinle, arXiv:1904.11085)."""

__version__ = "0.1.0"
