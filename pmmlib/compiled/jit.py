"""How pmmlib compiles: cached, without the interpreter's lock, and with an `exp` that the compiler can vectorise.

A new user waits for the compiler, so compiled code keeps to plain loops. Array expressions, NumPy's routines and slices
each take long to compile, and a helper is compiled again for each combination of types that it is called with.
"""

import hashlib
import math
import pickle
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary, get_host_cpu_features
from numba.core.compiler import Compiler

from pmmlib.compiled.waiting import report_unsaved, watched

Function = Callable[..., Any]
WIDTH = 32 if "+avx512f" in get_host_cpu_features() else 16
"""The number of lanes in `lanes.py`, which fill four of the processor's vector registers. No result depends on it."""


@cache
def _files_compiled_into(file: Path) -> frozenset[Path]:
    """The files of this folder that a file imports, directly or through others."""
    source = file.read_text(encoding="utf-8") if file.exists() else ""
    names = re.findall(r"^from pmmlib\.compiled\.(\w+) import", source, re.MULTILINE)
    direct = [Path(__file__).with_name(f"{name}.py") for name in names]
    return frozenset(direct).union(*map(_files_compiled_into, direct))


def _digest_of_build(file: Path) -> str:
    """What decides the machine code of a file's functions: the sources, Numba's version and the number of lanes.

    It goes into the name of each cache file, so that the code of another build can never be taken for this one's.
    """
    files = [file, *sorted(_files_compiled_into(file))]
    sources = b"".join(source.read_bytes() for source in files if source.exists())
    return hashlib.sha256(sources + f"{numba.__version__} {WIDTH}".encode()).hexdigest()[:8]


class _CheckedCacheFiles(IndexDataCacheFile):
    """Numba's cache files, where one that is damaged or holds other code counts as absent, and is written again.

    Numba's index maps a key (the argument types and the processor) to a numbered file, and is written first. After a
    failed write, or two processes that chose the same number, that file holds another key's code. So it names its key.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _load_index(self) -> Any:
        with suppress(Exception):  # A damaged pickle can raise almost anything.
            return super()._load_index()
        return {}

    def _save_data(self, name: str, data: Any) -> None:
        super()._save_data(name, zlib.compress(self._dump(data), 1))  # zlib adds a checksum to the machine code.

    def _load_data(self, name: str) -> Any:
        with suppress(Exception):
            return pickle.loads(zlib.decompress(super()._load_data(name)))


def _save_if_possible(save: Function, *entry: Any) -> None:
    """A full disk must not stop an analysis, which has its code in memory."""
    try:
        save(*entry)
    except OSError as error:
        report_unsaved(error)


class _Library(JITCodeLibrary):
    """A function's LLVM code. It is only tidied at first, and fully optimised once its helpers are linked in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())


class _HelperLibrary(_Library):
    """A helper's LLVM code, which is optimised and turned into machine code only as a part of its callers.

    Numba would do both for the helper by itself, and again at every level of calls above it.
    """

    codegen = SimpleNamespace(set_env=lambda name, environment: None)  # There is no machine code to give it to.

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True


class _Compiler(Compiler):
    """Numba's usual passes, which write into one of the libraries above."""

    def define_pipelines(self) -> Any:
        is_helper = self.state.flags.no_cpython_wrapper
        library_class = _HelperLibrary if is_helper else _Library
        self.state.library = library_class(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


def _njit(function: Function, reorder: bool, **options: Any) -> Any:
    """Hand a function to Numba. As in NumPy, dividing by zero gives infinity or NaN, and raises no error."""
    # "contract" lets a product and a sum be one instruction. The other two let a sum be taken in any order.
    options["fastmath"] = {"contract", "reassoc", "nsz"} if reorder else {"contract"}
    options["no_cfunc_wrapper"] = True  # No C code calls it, and that wrapper would take time to compile.
    return numba.njit(function, error_model="numpy", pipeline_class=_Compiler, **options)


def compiled(function: Function, reorder: bool = False, allocates: bool = True, is_brief: bool = False) -> Function:
    """Compile a function that Python calls, on first use, and cache it on disk.

    `reorder` lets sums be vectorised. A function that `allocates` no array need not count references to arrays.
    Other threads run meanwhile, unless it `is_brief`: handing over the interpreter's lock would then take longer.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(function)  # As in compiled code, integers overflow without a warning.
    source_file = Path(function.__code__.co_filename)
    function.__qualname__ += f"_{_digest_of_build(source_file)}"  # Numba names the cache files after this.
    dispatcher = _njit(function, reorder, nogil=not is_brief, _nrt=allocates)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return watched(dispatcher, is_cached=False)
    dispatcher._cache._cache_file.__class__ = _CheckedCacheFiles
    dispatcher._cache.save_overload = partial(_save_if_possible, dispatcher._cache.save_overload)
    return watched(dispatcher, is_cached=True)


def inlined(function: Function, reorder: bool = False, always: bool = True) -> Function:
    """Compile a helper into its callers. Python must not call it, and it can neither allocate nor return an array.

    A large helper with several calls compiles sooner if it is not `always` inlined, which leaves the choice to LLVM.
    """
    return _njit(function, reorder, no_cpython_wrapper=True, forceinline=always, _nrt=False)


unsigned = np.uint64
"""For an index in a hot loop. With a signed one, Numba checks each time whether it counts from the end."""

LOG2_E = 1 / math.log(2)
NEGLIGIBLE = 200.0  # A weight of exp(-200) counts as zero, since it cannot change a sum that holds a weight of 1.
MANTISSA_BITS = 52  # A float's exponent starts above these.
ROUNDER = 1.5 * 2.0**MANTISSA_BITS  # Adding this leaves a small number's nearest integer in the low bits.
_EXP2 = (1.0, 0.69314720670, 0.24022650922, 0.05550327227, 0.00961805668, 0.00134004282, 0.00015461445)


@inlined
def exp2(f: Any) -> Any:
    """2^f for f from -1/2 to 1/2, by the polynomial that is exact at that range's seven Chebyshev points."""
    c = _EXP2
    return c[0] + f * (c[1] + f * (c[2] + f * (c[3] + f * (c[4] + f * (c[5] + f * c[6])))))


@inlined
def exp_minus(cost: float) -> float:
    """exp(-cost) for cost >= 0, to a relative error of 3e-9; zero past a cost of 200.

    It is 2^power, and power = integer + fraction. A polynomial gives 2^fraction, and its exponent gains the integer.
    """
    power = cost * -LOG2_E
    rounded = power + ROUNDER
    fraction = power - (rounded - ROUNDER)
    integer_as_exponent = np.float64(rounded).view(np.int64) << MANTISSA_BITS
    result_bits = np.float64(exp2(fraction)).view(np.int64) + integer_as_exponent
    return np.int64(result_bits).view(np.float64) if cost < NEGLIGIBLE else 0.0
