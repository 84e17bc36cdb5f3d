# ruff: noqa: F821
# mypy: ignore-errors
"""The matrix kernels for a Cortex-M with an FPU. `portable.py` says what each one does.

The bodies are assembly language, whose names only MicroPython's compiler knows. Arguments arrive
in r0 to r3, arrays as their addresses. Nothing here checks a bound.
"""


@micropython.asm_thumb
def clear(r0, r1):  # target, size
    mov(r2, 0)
    b(TEST)
    label(LOOP)
    str(r2, [r0, 0])
    add(r0, 4)
    label(TEST)
    sub(r1, 1)
    bge(LOOP)


@micropython.asm_thumb
def copy(r0, r1, r2):  # target, source, size
    b(TEST)
    label(LOOP)
    ldr(r3, [r1, 0])
    str(r3, [r0, 0])
    add(r0, 4)
    add(r1, 4)
    label(TEST)
    sub(r2, 1)
    bge(LOOP)


@micropython.asm_thumb
def dot(r0, r1, r2, r3):  # left, right, size, result
    mov(r4, 0)
    vmov(s0, r4)
    b(TEST)
    label(LOOP)
    vldr(s1, [r0, 0])
    vldr(s2, [r1, 0])
    vmul(s1, s1, s2)
    vadd(s0, s0, s1)
    add(r0, 4)
    add(r1, 4)
    label(TEST)
    sub(r2, 1)
    bge(LOOP)
    vstr(s0, [r3, 0])


@micropython.asm_thumb
def add_scaled(r0, r1, r2, r3):  # target, source, size, scale
    vldr(s0, [r3, 0])
    b(TEST)
    label(LOOP)
    vldr(s1, [r0, 0])
    vldr(s2, [r1, 0])
    vmul(s2, s2, s0)
    vadd(s1, s1, s2)
    vstr(s1, [r0, 0])
    add(r0, 4)
    add(r1, 4)
    label(TEST)
    sub(r2, 1)
    bge(LOOP)


@micropython.asm_thumb
def add_outer(r0, r1, r2, r3):  # matrix, vector, size, scale
    vldr(s0, [r3, 0])
    mov(r3, r1)  # r3 walks the vector by rows; r4 is the length of the row
    mov(r4, 0)
    b(NEXT_ROW)
    label(SKIP_ROW)
    lsl(r6, r4, 2)
    add(r0, r0, r6)
    label(NEXT_ROW)
    add(r4, 1)
    cmp(r4, r2)
    bgt(DONE)
    ldr(r7, [r3, 0])
    add(r3, 4)
    cmp(r7, 0)
    beq(SKIP_ROW)
    vmov(s1, r7)
    vmul(s1, s1, s0)
    mov(r5, r1)  # r5 walks the vector by columns; r6 counts them down
    sub(r6, r4, 4)
    blt(TAIL)
    label(FOUR)  # The assembler has no names for these instructions.
    data(2, 0xEC90, 0x2A04)  # vldmia r0, {s4-s7}
    data(2, 0xECB5, 0x4A04)  # vldmia r5!, {s8-s11}
    data(2, 0xEE00, 0x2A84)  # vmla.f32 s4, s1, s8
    data(2, 0xEE40, 0x2AA4)  # vmla.f32 s5, s1, s9
    data(2, 0xEE00, 0x3A85)  # vmla.f32 s6, s1, s10
    data(2, 0xEE40, 0x3AA5)  # vmla.f32 s7, s1, s11
    data(2, 0xECA0, 0x2A04)  # vstmia r0!, {s4-s7}
    sub(r6, 4)
    bge(FOUR)
    label(TAIL)
    add(r6, 4)
    beq(NEXT_ROW)
    label(ONE)
    vldr(s4, [r0, 0])
    vldr(s8, [r5, 0])
    vmul(s8, s8, s1)
    vadd(s4, s4, s8)
    vstr(s4, [r0, 0])
    add(r0, 4)
    add(r5, 4)
    sub(r6, 1)
    bgt(ONE)
    b(NEXT_ROW)
    label(DONE)


@micropython.asm_thumb
def get_row(r0, r1, r2, r3):  # vector, matrix, row, size
    add(r4, r2, 1)
    mul(r4, r2)
    lsl(r4, r4, 1)
    add(r1, r1, r4)
    lsl(r2, r2, 2)  # r2, r3 and the column r4 are in bytes
    lsl(r3, r3, 2)
    mov(r4, 0)
    b(TEST)
    label(LOOP)
    ldr(r5, [r1, 0])
    str(r5, [r0, 0])
    add(r0, 4)
    cmp(r4, r2)
    it(ge)
    add(r1, r1, r4)
    add(r1, 4)
    add(r4, 4)
    label(TEST)
    cmp(r4, r3)
    blt(LOOP)


@micropython.asm_thumb
def set_row(r0, r1, r2, r3):  # matrix, vector, row, size
    add(r4, r2, 1)
    mul(r4, r2)
    lsl(r4, r4, 1)
    add(r0, r0, r4)
    lsl(r2, r2, 2)  # r2, r3 and the column r4 are in bytes
    lsl(r3, r3, 2)
    mov(r4, 0)
    b(TEST)
    label(LOOP)
    ldr(r5, [r1, 0])
    str(r5, [r0, 0])
    add(r1, 4)
    cmp(r4, r2)
    it(ge)
    add(r0, r0, r4)
    add(r0, 4)
    add(r4, 4)
    label(TEST)
    cmp(r4, r3)
    blt(LOOP)


@micropython.asm_thumb
def add_row(r0, r1, r2, r3):  # matrix, rows, size, scale
    vldr(s0, [r3, 0])
    lsl(r3, r1, 16)
    lsr(r3, r3, 16)
    lsr(r1, r1, 16)
    add(r5, r3, 1)
    mul(r5, r3)
    lsl(r5, r5, 1)
    add(r5, r5, r0)  # r5 walks the source
    add(r4, r1, 1)
    mul(r4, r1)
    lsl(r4, r4, 1)
    add(r0, r0, r4)  # r0 walks the row
    lsl(r1, r1, 2)  # the row r1, the size r2, the source r3 and the column r4 are in bytes
    lsl(r2, r2, 2)
    lsl(r3, r3, 2)
    add(r6, r0, r1)
    vldr(s5, [r6, 0])  # the old diagonal element, which the loop spoils
    mov(r4, 0)
    label(LOOP)
    vldr(s1, [r0, 0])
    vldr(s2, [r5, 0])
    vmul(s2, s2, s0)
    vadd(s2, s1, s2)
    vstr(s2, [r0, 0])
    cmp(r4, r3)
    blt(SOURCE_MOVED)
    it(eq)
    vadd(s4, s1, s2)
    add(r5, r5, r4)
    label(SOURCE_MOVED)
    add(r5, 4)
    cmp(r4, r1)
    it(ge)
    add(r0, r0, r4)
    add(r0, 4)
    add(r4, 4)
    cmp(r4, r2)
    blt(LOOP)
    vmul(s4, s4, s0)
    vadd(s5, s5, s4)
    vstr(s5, [r6, 0])


@micropython.asm_thumb
def least_diagonal(r0, r1, r2) -> int:  # matrix, first, end
    add(r3, r1, 3)
    mul(r3, r1)
    lsl(r3, r3, 1)
    add(r3, r3, r0)  # r3 is the diagonal element of row r1; r0 the best row
    label(BETTER)
    vldr(s0, [r3, 0])
    mov(r0, r1)
    label(LOOP)
    add(r1, 1)
    cmp(r1, r2)
    bge(DONE)
    lsl(r4, r1, 2)
    add(r3, r3, r4)
    add(r3, 4)
    vldr(s1, [r3, 0])
    vcmp(s1, s0)
    vmrs(APSR_nzcv, FPSCR)
    bmi(BETTER)
    b(LOOP)
    label(DONE)
