"""Figures that are made on several threads."""

import time

import matplotlib.pyplot as plt

import pmmlib as pmm
from pmmlib.base.canvas import Canvas


def test_pyplot_keeps_every_figure_of_a_study(monkeypatch):
    new_figure_manager = plt.new_figure_manager

    def slowly(*arguments, **options):
        time.sleep(0.05)  # By now pyplot has chosen the figure's number, and has not yet noted it.
        return new_figure_manager(*arguments, **options)

    monkeypatch.setattr(plt, "new_figure_manager", slowly)
    plt.switch_backend("agg")
    figures = pmm.study(lambda seed: Canvas(None, 1).figure, 3, n_jobs=3)
    assert [plt.figure(figure.number) for figure in figures] == figures
    plt.close("all")
