"""This computer's processor, as LLVM sees it, and how machine code is loaded onto it."""

from typing import Any

import llvmlite.binding as llvm


def description() -> tuple[str, str, str]:
    """The system, the model and its features. Code for another may crash this one."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = description()
    target = llvm.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, 1, reloc, "jitdefault", jit=True)


def loaded(code: bytes, symbol: str) -> int:
    """The address of a function in an object file."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address: int = engine.get_function_address(symbol)
    engine.detach()  # Never freed: a thread may still be in the code as Python shuts down.
    return address
