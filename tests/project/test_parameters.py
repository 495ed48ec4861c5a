"""No notebook ignores a parameter.

Here each notebook's code is read, and the check that runs it is tried on toys. `./reproduce.sh parameters` runs that
check on the real notebooks, which takes minutes.
"""

import pytest

from tools.parameters import vary
from tools.parameters.reading import ignored_parameters
from tools.parameters.varying import variations
from tools.project import ROOT, ToolError, find_notebooks, parameters, read_source

each_notebook = pytest.mark.parametrize("source", find_notebooks(ROOT), ids=lambda path: path.stem)


def toy(folder, settings, code):
    source = folder / "99_toy.py"
    source.write_text(f'# %% tags=["parameters"]\n{settings}\n\n# %%\n{code}\n')
    return source


@each_notebook
def test_every_parameter_is_read_and_none_overwritten(source):
    assert not ignored_parameters(read_source(source))


@each_notebook
def test_every_parameter_has_another_value_to_try(source):
    assert set(variations(source)[1]) == parameters(read_source(source)) - {"output_dir"}


@pytest.mark.parametrize(
    ("code", "problems"),
    [
        ("n = int(n)", []),
        ("if n is None:\n    n = 3", []),
        ("def f():\n    n = 2\nprint(n, [n for n in 'ab'])", []),
        ("print(1)", ["no cell reads the parameter n"]),
        ('1\n# %% tags=["solution"]\nprint(n)', ["no cell reads the parameter n"]),
        ("if example:\n    n, m = 3, 4\nprint(n)", ["the parameter n is overwritten"]),
        ("for n in range(3):\n    print(n)", ["the parameter n is overwritten"]),
    ],
)
def test_reading_finds_an_ignored_parameter(tmp_path, code, problems):
    assert ignored_parameters(read_source(toy(tmp_path, "n = 1", code))) == problems


def test_running_tells_a_used_parameter_from_one_that_is_only_repeated(tmp_path):
    code = """import matplotlib.pyplot as plt
from pmmlib.course import Output, listed
fig, ax = plt.subplots()
ax.bar([0], [height])
ax.set_title(f"{titled}")
Output(output_dir, "99").figure(fig, "bar")
print(f"With {printed:,} patients", sum(listed(counts, int)))"""
    settings = "output_dir = '.'\nheight = 1.0\ntitled = 5\nprinted = 7000\ncounts = [10, 20]"
    with pytest.raises(ToolError) as report:
        vary(toy(tmp_path, settings, code))
    assert str(report.value).splitlines() == [
        "height = 0.8 changes cell 1",
        "titled = 6 CHANGES NOTHING",
        "printed = 7001 CHANGES NOTHING",
        "counts = [10, 21] changes cell 1",
    ]


def test_running_finds_a_list_that_cannot_be_given_as_text(tmp_path):
    with pytest.raises(ToolError, match="comma-separated text"):
        vary(toy(tmp_path, "counts = [10, 20]", "len(counts)"))
