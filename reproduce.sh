#!/usr/bin/env bash
# Installs what the project needs, once, and runs one command. See docs/reproducing.md.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

usage() {
    cat <<'END'
./reproduce.sh                        run the notebooks and write figures/
./reproduce.sh run NOTEBOOK...        the same for some notebooks, such as 06
./reproduce.sh test [PYTEST ARGS]     run the tests
./reproduce.sh lab                    open the notebooks in JupyterLab
./reproduce.sh sweep GRID.yaml        run one notebook over a grid of parameters
./reproduce.sh coursework             write the notebooks without solutions to build/coursework/
./reproduce.sh html                   write the notebooks as linked pages in build/html/
./reproduce.sh update [NOTEBOOK...]   rewrite the committed .ipynb and figures from the .py
./reproduce.sh browser [NOTEBOOK...]  check the notebooks in JupyterLab in Chromium
./reproduce.sh install                only install
END
}

fail() {
    echo "error: $*" >&2
    exit 2
}

find_python() {
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
        [[ -z ${PYTHON:-} ]] || break
    done
    fail "Python 3.11 or later is needed. Install it, or set PYTHON to its path."
}

# The stamp is written last, so an interrupted installation is taken up again.
install() {
    local wanted base
    wanted="$root $(cat "$root/requirements.txt" "$root/pyproject.toml" | cksum)"
    if [[ -x $python && $(cat "$prefix/.pmmlib-installed" 2>/dev/null) == "$wanted" ]]; then
        return
    fi
    echo "Installing the pinned requirements into $prefix. This happens once."
    if ! "$python" -m pip --version >/dev/null 2>&1; then
        base=$(find_python)
        "$base" -m venv "$prefix" || fail "Cannot make $prefix. On Debian or Ubuntu, install python3-venv."
    fi
    "$python" -m pip install --quiet --disable-pip-version-check -r "$root/requirements.txt"
    "$python" -m pip install --quiet --disable-pip-version-check --no-deps -e "$root"
    echo "$wanted" >"$prefix/.pmmlib-installed"
}

command=${1:-run}
[[ $# -eq 0 ]] || shift
case $command in
    run | test | lab | sweep | coursework | html | update | browser | install) ;;
    help | -h | --help) usage && exit ;;
    *) usage >&2 && fail "There is no command '$command'." ;;
esac

# Any conda environment but the project's own, such as base, is left alone.
if [[ ${CONDA_PREFIX:-} == */pmmlib ]]; then
    prefix=$CONDA_PREFIX
else
    prefix=$root/.venv
fi
python=$prefix/bin/python
install
export PATH="$prefix/bin:$PATH"
if [[ -d ${PMMLIB_DATA:-} ]]; then
    PMMLIB_DATA=$(cd "$PMMLIB_DATA" && pwd)
fi

case $command in
    install) ;;
    test) cd "$root" && exec "$python" -m pytest --numprocesses 2 --dist worksteal "$@" ;;
    lab) cd "$root" && exec "$python" -m jupyterlab --LabApp.default_url=/lab/tree/notebooks "$@" ;;
    *)
        if [[ $command == browser ]] && ! "$python" -c 'import playwright' 2>/dev/null; then
            "$python" -m pip install --quiet --disable-pip-version-check -c "$root/requirements.txt" playwright
        fi
        PYTHONPATH="$root${PYTHONPATH:+:$PYTHONPATH}" exec "$python" -P -m tools.reproduce "$command" "$@"
        ;;
esac
