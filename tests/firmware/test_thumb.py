"""The machine code that mpy-cross makes of the Thumb kernels, on an emulated Cortex-M4."""

import io
import re
from array import array
from pathlib import Path

import kernel_cases
import pytest
import unicorn
from unicorn import arm_const as arm

from lanefix.kernels import portable
from lanefix_host.firmware import compile_module

SOURCE = Path(portable.__file__).with_name("thumb.py").read_bytes()
NAMES = re.findall(r"^def (\w+)", SOURCE.decode(), re.MULTILINE)
CODE, RETURN, DATA, STACK = 0x1000, 0x2000, 0x10000, 0x80000
ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
SAVED = [getattr(arm, f"UC_ARM_REG_R{number}") for number in range(4, 12)]


def machine_code(mpy):
    """The functions of a module that has nothing else (MicroPython's py/persistentcode.c)."""
    stream = io.BytesIO(mpy[4:])

    def number():
        value = 0
        while True:
            byte = stream.read(1)[0]
            value = value << 7 | byte & 127
            if byte < 128:
                return value

    names, objects = number(), number()
    assert objects == 0
    for _ in range(names):
        size = number()
        if not size & 1:
            stream.read(size // 2 + 1)
    stream.read(number() >> 3)  # the module's own bytecode
    for _ in range(number()):
        head = number()
        assert head & 7 == 3  # assembly, with no children
        yield stream.read(head >> 3)
        number(), number(), number()  # scope, arguments, types


@pytest.fixture(scope="module", params=["armv7emsp", "armv7emdp"])
def run(request):
    functions = machine_code(compile_module("thumb.py", SOURCE, request.param))
    code = dict(zip(NAMES, functions, strict=True))

    def call(name, *arguments):
        cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        cpu.mem_map(0, STACK)
        cpu.mem_write(CODE, code[name])
        places = [DATA * (1 + index) for index in range(len(arguments))]
        for register, place, argument in zip(ARGUMENTS, places, arguments, strict=False):
            if isinstance(argument, array):
                cpu.mem_write(place, argument.tobytes())
            cpu.reg_write(register, place if isinstance(argument, array) else argument)
        for register in SAVED:
            cpu.reg_write(register, register)
        cpu.reg_write(arm.UC_ARM_REG_SP, STACK)
        cpu.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        cpu.emu_start(CODE | 1, RETURN, count=100_000)
        assert cpu.reg_read(arm.UC_ARM_REG_PC) == RETURN
        assert [cpu.reg_read(register) for register in SAVED] == SAVED
        for place, argument in zip(places, arguments, strict=True):
            if isinstance(argument, array):
                argument[:] = array("f", cpu.mem_read(place, 4 * len(argument)))
        return cpu.reg_read(ARGUMENTS[0])

    return call


def test_every_kernel_has_a_twin():
    assert sorted(NAMES) == sorted(kernel_cases.NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_the_machine_code_agrees_with_its_twin(run, name):
    for given, expected, after in kernel_cases.cases_of(name):
        kernel_cases.assert_same(run(name, *given), given, expected, after)
