"""What a release promises to programs. Run in a release's tree, this file prints that release's record.

Each record stands in `released/` as `surface*.json`, and `test_released.py` holds today's code to all of them.
"""

import ast
import inspect
import io
import json
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from pkgutil import resolve_name

import pmmlib as pmm
from pmmlib import course
from pmmlib.cli import main
from tools.public_names import MODULES, RESULTS, members_of, names_in


def signature(function):
    """Each parameter as [name, whether it can be given by position, its default as text or None]."""
    return [
        [p.name, p.kind is not p.KEYWORD_ONLY, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def described(thing):
    """The signature of a function or class, and those of a class's public members."""
    if not inspect.isclass(thing):
        return {"": signature(thing)}
    if issubclass(thing, Exception):
        return {}
    members = {name: member for name, member in inspect.getmembers(thing) if not name.startswith("_")}
    found = {name: signature(member) if inspect.isfunction(member) else [] for name, member in members.items()}
    return found | ({"": signature(thing)} if thing.__name__ in [*pmm.__all__, "Population", "Output"] else {})


def results():
    """One of each kind of result."""
    with warnings.catch_warnings(action="ignore"):
        model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 40, visits=3))
        effects = pmm.treatment_effects(pmm.datasets.simulate_trial(20), "arm", [0, 8], "AC", 5, 2)
        tipping = pmm.tipping_point(effects, [1], treatment="haloperidol")
        found = [model, model.sample(1), model.diagnostics(), pmm.bootstrap(model, "mean", 5, 2), effects, tipping]
    return {type(result).__name__: result for result in found}


def printed(*words):
    with redirect_stdout(io.StringIO()) as text, redirect_stderr(io.StringIO()):
        assert main(words) == 0
    return text.getvalue()


def flags():
    """Each command's flags, and the defaults that its help gives."""
    found = {}
    for command in ("analyze", "patterns", "demo"):
        entries = re.split(r"\n  (?=--)", printed(command, "--help"))[1:]
        defaults = (re.search(r"\(default: (\S+)\)", " ".join(entry.split())) for entry in entries)
        found[command] = {
            entry.split()[0]: default and default[1] for entry, default in zip(entries, defaults, strict=True)
        }
    return found


def parameters(root):
    """Each notebook's parameters, with their defaults as text."""
    found = {}
    for path in sorted(root.glob("notebooks/[0-9][0-9]_*.py")):
        [cell] = (c for c in path.read_text(encoding="utf-8").split("\n# %%") if '"parameters"' in c.split("\n")[0])
        assignments = ast.parse(cell.partition("\n")[2]).body
        found[path.stem] = {line.targets[0].id: ast.unparse(line.value) for line in assignments}
    return found


def columns(root, made):
    """The columns of every table that a user may have stored."""
    frames = {
        "Bootstrap.to_frame": made["Bootstrap"].to_frame(),
        "Effects.to_frame": made["Effects"].to_frame(),
        "Effects.summary": made["Effects"].summary(),
        "Effects.means": made["Effects"].means(),
        "Effects.imputations": made["Effects"].imputations(1),
        "Effects.kernel_check": made["Effects"].kernel_check,
        "TippingPoint.to_frame": made["TippingPoint"].to_frame(),
        "Diagnostics.steps": made["Diagnostics"].steps,
        "Diagnostics.patients": made["Diagnostics"].patients,
    }
    texts = {path.name: path.read_text(encoding="utf-8") for path in sorted(root.glob("figures/*.csv"))}
    texts["pmmlib demo"] = printed("demo", "--format", "csv", "--replicates", "5", "--draws", "2")
    headers = {name: text.splitlines()[0].split(",") for name, text in texts.items()}
    return {name: list(frame) for name, frame in frames.items()} | headers


def record(root):
    """What a release promises: the names that its `docs/api.md` makes public, and its flags, parameters and tables."""
    made = results()
    public = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", (root / "docs/api.md").read_text("utf-8")))))
    things = {f"{module}:{name}": thing for module in MODULES for name, thing in names_in(module).items()}
    things = {path: thing for path, thing in things.items() if thing.__name__ in {*public, *course.__all__}}
    names = {path: described(thing) for path, thing in things.items()}
    for path in RESULTS:
        names[path] = {name: old for name, old in described(resolve_name(path)).items() if name in public}
    for path, thing in things.items():
        if inspect.isclass(thing):
            names[path] = {name: old for name, old in names[path].items() if name in {"", *members_of(thing)}}
    return {
        "all": pmm.__all__,
        "course": course.__all__,
        "names": names,
        "attributes": {name: sorted(public.intersection(vars(one))) for name, one in made.items()},
        "flags": flags(),
        "parameters": parameters(root),
        "columns": columns(root, made),
    }


if __name__ == "__main__":
    sections = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        + "\n}"
        if isinstance(part, dict)
        else f"{json.dumps(title)}: {json.dumps(part)}"
        for title, part in record(Path.cwd()).items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
