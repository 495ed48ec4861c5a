"""docs/paper.md maps the whole paper, names only what exists, and takes its verdict's numbers from the tables."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
LINKS = dict(re.findall(r"^\[(\d\d)\]: (\S+)$", PAGE, re.MULTILINE))
ROWS = [line.strip("| ").split(" | ") for line in PAGE.splitlines() if line.startswith("|") and "::" in line]


def quoted(cell):
    names = re.findall("`([^`]+)`", cell)
    assert names, f"{cell!r} names nothing"
    return names


def test_every_numbered_item_has_a_row():
    numbers = {"Definition": "12", "Remark": "12345678", "Algorithm": "1", "Theorem": "12346", "Corollary": "5"}
    numbers |= {"Figure": "1234", "Appendix": "ABC"}
    assert {f"{kind} {k}" for kind in numbers for k in numbers[kind]} <= {row[0].split(":")[0] for row in ROWS}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0].split(":")[0])
def test_a_row_names_what_exists(row):
    _, notebook, functions, tests = row
    assert re.match(r"\[(\d\d)\]", notebook)[1] in LINKS
    for name in quoted(functions):
        assert callable(resolve_name("pmmlib." + re.sub(r"^Model\.", "model.Model.", name)))
    for test in quoted(tests):
        file, name = test.split("::")
        assert f"\ndef {name}(" in (ROOT / "tests" / file).read_text(encoding="utf-8"), f"There is no {test}"


def test_every_link_leads_to_a_file():
    assert set(re.findall(r"\[(\d\d)\]", PAGE)) == set(LINKS)
    for target in [*LINKS.values(), *re.findall(r"\]\((?!https:)([^)]+)\)", PAGE)]:
        assert (ROOT / "docs" / target).is_file(), target


def test_the_verdicts_numbers_are_those_of_the_tables():
    def table(name):
        return pd.read_csv(ROOT / "figures" / f"{name}.csv")

    claims, controls = table("05_verdict").set_index("claim"), table("05_controls")
    numbers = [str(len(claims)), str(sum(claims.verdict == "holds")), str(len(controls))]
    for name in "Theorem 2, rate of the CDF", "Theorem 2's proof, rate of the conditional CDF":
        numbers.append(f"{claims.measured[name]:.2f} ± {claims.uncertainty[name]:.2f}")
    for row in claims.filter(like="Theorem 6", axis=0).itertuples():
        numbers.append(f"{100 * row.measured:.1f} ± {100 * row.uncertainty:.1f}")
    numbers += [f"{order:.2f}" for order in claims.measured.filter(like="Theorem 1")]
    biases = table("06_contrast_bias").set_index("target")
    arms, drugs = biases.bias[:3], biases.loc["risperidone − haloperidol"]
    numbers += [f"{arms.max():.1f}", f"{arms.min():.1f}", f"{drugs.bias:.1f} ± {drugs.bias_mc_error:.1f}"]
    numbers.append(f"{drugs.empirical_se:.1f}")

    [drugs] = table("06_week_8").query("restriction == 'AC' and control == 'haloperidol'").itertuples()
    pooled = -table("06_pooled_effects").query("surrogate == 'kde'").estimate
    numbers += [f"{drugs.estimate:.1f}", f"{drugs.lower:.0f}", f"{drugs.upper:.0f}"]
    numbers += [f"{pooled.min():.0f}", f"{pooled.max():.0f}"]

    # Only the numbers are compared, so the page can be reworded freely. The map's own numbers are left out.
    prose = " ".join(" ".join(line for line in PAGE.splitlines() if "::" not in line).replace("−", "-").split())
    printed = re.findall(r"-?\d+(?:\.\d+)?(?: ± \d+\.\d+)?", prose)
    assert not [number for number in numbers if number not in printed]
