#!/usr/bin/env bash
# Installs what one command needs, once, and runs it. See docs/reproducing.md.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

usage() {
    cat <<'END'
./reproduce.sh                           run the notebooks and write figures/
./reproduce.sh run NOTEBOOK...           the same for some notebooks, such as 06
./reproduce.sh test [PYTEST ARGS]        run the tests
./reproduce.sh lab                       open the notebooks in JupyterLab
./reproduce.sh restore [NOTEBOOK...]     put notebooks and figures back, saving your version in build/saved/
./reproduce.sh sweep GRID.yaml           run one notebook over a grid of parameters
./reproduce.sh coursework [NOTEBOOK...]  write build/coursework/, without solutions, and build/teacher.md
./reproduce.sh html                      build the book in build/html/
./reproduce.sh benchmark NAME [ARGS]     run benchmarks/NAME.py
./reproduce.sh update [NOTEBOOK...]      rewrite the committed .ipynb and figures from the .py
./reproduce.sh parameters [NOTEBOOK...]  check that each parameter changes some output
./reproduce.sh browser [NOTEBOOK...]     check the notebooks, the book and the printed report in Chromium
./reproduce.sh install [EXTRA...]        only install, with extras such as dask, book or test
END
}

fail() {
    echo "error: $*" >&2
    exit 2
}

supported="CPython 3.11 to 3.14, or 3.11 to 3.13 on an Intel Mac"

# Whether every pinned package has a wheel for this interpreter.
is_supported() {
    "$1" -c '
import platform, sys, sysconfig
newest = (3, 13) if (sys.platform, platform.machine()) == ("darwin", "x86_64") else (3, 14)
ordinary = platform.python_implementation() == "CPython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
sys.exit(not (ordinary and sys.maxsize > 2**32 and (3, 11) <= sys.version_info[:2] <= newest))' 2>/dev/null
}

# The installation behind an interpreter. A virtual environment gives the same answer as the Python that made it.
origin() {
    "$1" -c 'import os, platform, sys; print(os.path.realpath(sys.base_prefix), sys.version, platform.machine())' \
        2>/dev/null
}

find_python() {
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python3.14 python; do
        if is_supported "$candidate"; then
            # Not the candidate itself, which may lie in the environment that is about to be made again.
            "$candidate" -c 'import sys; print(sys._base_executable)'
            return
        fi
    done
    fail "No Python on PATH will do. Install $supported, or set PYTHON to its path."
}

make_environment() {
    local base
    base=$(find_python)
    [[ ! -e $prefix ]] || echo "Making $prefix again, with $base."
    "$base" -m venv --clear "$prefix" || fail "Cannot make $prefix. On Debian or Ubuntu, install python3-venv."
}

# Any conda environment but the project's own, such as base, is left alone.
choose_environment() {
    if [[ -n ${PYTHON:-} ]] && ! is_supported "$PYTHON"; then
        fail "PYTHON is '$PYTHON', which cannot be run or is not supported. Use $supported."
    fi
    if [[ -z ${PYTHON:-} && ${CONDA_PREFIX:-} == */pmmlib ]]; then
        prefix=$CONDA_PREFIX python=$CONDA_PREFIX/bin/python
        is_supported "$python" || fail "The conda environment pmmlib needs $supported. Make it from environment.yml."
        return
    fi
    prefix=$root/.venv python=$root/.venv/bin/python
    if ! is_supported "$python" || [[ -n ${PYTHON:-} && $(origin "$PYTHON") != "$(origin "$python")" ]]; then
        make_environment
    fi
}

# Each extra is recorded once it is installed, so an interrupted installation is taken up again.
install() {
    local record=$prefix/.pmmlib-installed missing="" version
    version="$root $(cat "$root/requirements.txt" "$root/pyproject.toml" | cksum)"
    [[ $(head -n 1 "$record" 2>/dev/null) == "$version" ]] || echo "$version" >"$record"
    for extra in "$@"; do
        grep -qxF -- "$extra" "$record" || missing=${missing:+$missing,}$extra
    done
    [[ -n $missing ]] || return 0
    echo "Installing the pinned packages for ${missing//,/, } into $prefix. This happens once."
    "$python" -m pip --version >/dev/null 2>&1 || "$python" -m ensurepip >/dev/null ||
        fail "$prefix has no pip. On Debian or Ubuntu, install python3-venv and run again."
    (cd "$root" && "$python" -m pip install --quiet --disable-pip-version-check \
        --constraint requirements.txt --editable ".[$missing]") ||
        fail "The installation failed, as pip says above. Run the command again to take it up."
    tr , '\n' <<<"$missing" >>"$record"
}

command=${1:-run}
[[ $# -eq 0 ]] || shift
extras="notebooks formats"
case $command in
    run | lab | sweep | coursework | restore | parameters) ;;
    update) extras+=" test" ;;
    test) extras+=" dask book test" ;;
    html) extras+=" book" ;;
    browser) extras+=" book browser" ;;
    benchmark)
        [[ -f $root/benchmarks/${1:-}.py ]] || fail "Name a file of benchmarks/, as in: ./reproduce.sh benchmark speed"
        extras+=" dask benchmarks"
        ;;
    install)
        for extra in "$@"; do
            case $extra in
                notebooks | formats | dask | book | browser | test | lint | benchmarks) extras+=" $extra" ;;
                *) fail "There is no extra '$extra'. Choose from: dask, book, browser, test, lint, benchmarks." ;;
            esac
        done
        ;;
    help | -h | --help) usage && exit ;;
    *) usage >&2 && fail "There is no command '$command'." ;;
esac

choose_environment
# shellcheck disable=SC2086
install $extras
export PATH="$prefix/bin:$PATH"
if [[ -d ${PMMLIB_DATA:-} ]]; then
    PMMLIB_DATA=$(cd "$PMMLIB_DATA" && pwd)
fi

case $command in
    install) ;;
    test) cd "$root" && exec "$python" -m pytest --numprocesses 2 --dist worksteal "$@" ;;
    lab) cd "$root" && exec "$python" -m tools.lab "$@" ;;
    benchmark) cd "$root" && exec "$python" -m "benchmarks.$1" "${@:2}" ;;
    *) PYTHONPATH="$root${PYTHONPATH:+:$PYTHONPATH}" exec "$python" -P -m tools.reproduce "$command" "$@" ;;
esac
