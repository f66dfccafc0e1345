"""The choice kernel's two products, compiled with any tile and for any processor."""

import re
from typing import NamedTuple
from unittest import mock

import llvmlite.binding as llvm
import numba

from schoolmarket.abm.kernels import choice


class Target(NamedTuple):
    triple: str
    processor: str
    features: str


TARGETS = {
    "avx512": Target("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx,+avx2,+fma,+avx512f"),
    "avx": Target("x86_64-unknown-linux-gnu", "haswell", "+avx,+avx2,+fma,-avx512f"),
    "neon": Target("arm64-apple-darwin", "apple-m1", ""),
    "sse": Target("x86_64-unknown-linux-gnu", "x86-64", ""),
}


def choose_with(tile, *arguments):
    """Return `choose` with another tile. LLVM splits or joins vectors to suit this processor."""
    choose = numba.njit(error_model="numpy")(choice.choose.py_func)
    with mock.patch.object(choice, "tile_for", return_value=tile):
        choose(*arguments)
    return choose


def can_compile_for(target):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        llvm.Target.from_triple(target.triple)
    except RuntimeError:
        return False
    return True


def assembly(choose, target):
    """Return the machine code that a compiled `choose` would be on another processor."""
    machine = llvm.Target.from_triple(target.triple).create_target_machine(
        cpu=target.processor, features=target.features, opt=3
    )
    code = choose.inspect_llvm(choose.signatures[0])
    # What only this processor has, such as its way of counting references, becomes a plain call.
    module = llvm.parse_assembly(re.sub(r"@llvm\.(x86|aarch64)\.", r"@\1.", code))
    module.triple = target.triple
    module.data_layout = str(machine.target_data)
    return machine.emit_assembly(module)


def product_loops(code):
    """Return the instructions of each innermost loop that multiplies at least six vectors."""
    blocks = re.findall(r"^(\.?LBB\w+):\n((?:(?!\.?LBB).*\n)*?)\t[jb]\S*\t(?:.*, )?\1$", code, re.M)
    loops = [body.splitlines() for _, body in blocks]
    return [loop for loop in loops if multiplications(loop) >= choice.GROUP_BLOCK]


def multiplications(loop):
    return sum(bool(re.match(r"\t(vfmadd\d+pd|v?mulpd|fmla\.2d)", line)) for line in loop)


def spills(loop):
    """Return the instructions that move a vector to the stack, or read one from it."""
    on_stack = r"\(%rsp\).*[xyz]mm|[xyz]mm.*\(%rsp\)|\bq\d+, \[(sp|x29)"
    return [line for line in loop if re.search(on_stack, line)]
