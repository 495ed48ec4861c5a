"""Write requirements.txt from pyproject.toml, and check that each supported machine has a wheel for every pin.

Run `python -m tools.pins` with uv on PATH. Pins that still fit are kept; add `--upgrade` to renew them all.
"""

import shutil
import subprocess
import sys

from .project import ROOT

PYTHONS = ["3.11", "3.12", "3.13", "3.14"]
SUPPORTED = {
    "x86_64-manylinux_2_28": PYTHONS,
    "aarch64-manylinux_2_28": PYTHONS,
    "aarch64-apple-darwin": PYTHONS,
    "x86_64-apple-darwin": PYTHONS[:-1],
    "x86_64-pc-windows-msvc": PYTHONS,
}
"""Each platform's Pythons. reproduce.sh and docs/reproducing.md state the same range."""
HEADER = "# Every extra of pyproject.toml, pinned for all platforms. Written by: python -m tools.pins\n"


def _compile(*arguments: str) -> subprocess.CompletedProcess[str]:
    command = ["uv", "pip", "compile", "--quiet", "--no-header", "--no-annotate", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def main(options: list[str]) -> None:
    if not shutil.which("uv"):
        sys.exit("error: uv is not on PATH. Install it with: pip install uv")
    pins = ROOT / "requirements.txt"
    everywhere = ["--universal", "--python-version", PYTHONS[0], "--fork-strategy", "fewest"]
    done = _compile("pyproject.toml", "--all-extras", *everywhere, "--output-file", pins.name, *options)
    if done.returncode:
        sys.exit(done.stderr)
    pins.write_text(HEADER + pins.read_text(encoding="utf-8"), encoding="utf-8")

    failed = False
    for platform, pythons in SUPPORTED.items():
        for python in pythons:
            machine = ["--python-platform", platform, "--python-version", python]
            done = _compile("pyproject.toml", "--all-extras", "-c", pins.name, "--only-binary", ":all:", *machine)
            print(f"{platform}, Python {python}: {done.stderr if done.returncode else 'every pin has a wheel'}")
            failed |= done.returncode != 0
    if failed:
        sys.exit("In pyproject.toml, hold each package named above to its last release with a wheel, under a marker.")


if __name__ == "__main__":
    main(sys.argv[1:])
