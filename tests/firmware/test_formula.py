"""Each player of tapes against the same formula as a plain loop."""

import copy
import re
from array import array
from pathlib import Path

import formula_cases
import numpy as np
import pytest
from kernel_runners import Thumb, on_micropython  # noqa: F401
from kernel_server import Fields
from rig import Rig, scene

from lanefix import pipeline
from lanefix.kernels import formula, tape
from lanefix_host.boards import numpy_kernels

SIZE = 60
COLUMNS = "x", "y", "byte", "short", "word", "place"


@pytest.fixture(params=["thumb", "softfloat", "numpy"])
def played(request):
    """`played(name, *arguments)` calls a function of `formula_cases` where tapes are played."""
    if request.param == "softfloat":
        remote = request.getfixturevalue("on_micropython")
        return lambda *arguments: remote("formula_cases", *arguments)

    def call(name, *arguments):
        kernels = Thumb() if request.param == "thumb" else numpy_kernels
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(formula, "_HAS_PLAYER", True)
            patch.setattr(formula, "WIDEST", kernels.WIDEST)
            patch.setattr(tape, "kernels", kernels)
            patch.setattr(tape, "_play", kernels.play)
            getattr(formula_cases, name)(*arguments)

    return call


def sample(typecode="f", **columns):
    """Among the values are zeros, equal pairs, and the ends of each type's range."""
    random = np.random.default_rng(1)
    x, y = random.normal(size=(2, SIZE)) * (random.random((2, SIZE)) < 0.9)
    y[10:13] = x[10:13]

    def whole(least, most):
        return [most, least, 0, *random.integers(least, most + 1, SIZE - 3).tolist()]

    fields = Fields(x=array(typecode, x), y=array(typecode, y), scale=3.0, inner=Fields(offset=0))
    fields.byte, fields.place = bytearray(whole(0, 255)), bytearray(whole(0, 3))
    fields.short, fields.word = array("h", whole(-32768, 32767)), array("i", whole(-(2**23), 2**23))
    vars(fields).update({name: array(typecode, values) for name, values in columns.items()})
    return fields


def assert_same(got, wanted, tolerance):
    if isinstance(wanted, array) and wanted.typecode in "fd":
        np.testing.assert_allclose(got, wanted, rtol=tolerance, atol=tolerance)
    else:
        assert got == wanted


@pytest.mark.parametrize("name", [case.__name__ for case in formula_cases.SOUND])
def test_a_player_agrees_with_the_loop(played, name):
    """The columns are longer than any count, so that a write past it shows."""
    for counts in ([0], [1], [SIZE - 5], [7, 0, 9]):
        got, wanted = sample(), sample()
        played("run", name, got, counts)
        formula_cases.run(name, wanted, counts)
        for column in COLUMNS:
            assert_same(getattr(got, column), getattr(wanted, column), 2e-6)


def test_the_cases_have_every_kind_of_step():
    tapes = [tape.Tape(sample(code), case) for case in formula_cases.SOUND for code in "fd"]
    kinds = {kind for each in tapes for kind in each._assemble()[0][::4]}
    assert kinds == set(range(tape.SKIP + 1))


@pytest.mark.parametrize("name", ["arithmetic", "totals"])
def test_doubles_keep_their_digits(played, name):
    got, wanted = sample("d"), sample("d")
    played("run", name, got, [SIZE])
    formula_cases.run(name, wanted, [SIZE])
    assert_same(got.x + got.y, wanted.x + wanted.y, 1e-14)


def test_quotients_and_roots_of_any_size_are_good_to_the_last_digit(played):
    random = np.random.default_rng(2)
    x, y = np.float32(random.normal(size=(2, 2000)) * 10 ** random.uniform(-15, 15, (2, 2000)))
    fields = sample(x=x, y=y)
    played("run", "quotient_and_root", fields, [2000])
    np.testing.assert_allclose(fields.x, x / y.astype(float), rtol=2**-23)
    np.testing.assert_allclose(fields.y, np.sqrt(abs(y.astype(float))), rtol=2**-23)


@pytest.mark.parametrize(
    ("name", "points", "column", "exact", "bound"),
    [
        ("of_sin_cos", np.linspace(-1.3, 1.3, 5001), "x", np.sin, 2**-23),
        ("of_sin_cos", np.linspace(-1.3, 1.3, 5001), "y", np.cos, 2**-23),
        ("of_log", np.geomspace(1e-6, 1e6, 5001), "x", np.log, 2e-5),
        ("of_decay", [0, *np.geomspace(1e-4, 1e4, 5000), 1e30], "x", lambda x: np.exp(-x), 2e-5),
    ],
)
def test_a_series_is_as_good_as_it_says(played, name, points, column, exact, bound):
    fields = sample(x=points, y=points)
    wanted = exact(np.array(fields.x, float))
    played("run", name, fields, [len(points)])
    assert abs(getattr(fields, column) - wanted).max() < bound


@pytest.mark.parametrize(
    ("name", "error", "words"),
    [
        ("branch", TypeError, "cannot branch"),
        ("branch_on_equal", TypeError, "cannot branch"),
        ("branch_on_unequal", TypeError, "cannot branch"),
        ("tuple_as_column", TypeError, "column"),
        ("view_as_column", TypeError, "column"),
        ("total_of_integers", TypeError, "column"),
        ("too_many_inputs", ValueError, "too long"),
        ("too_many_registers", ValueError, "too long"),
        ("too_many_steps", ValueError, "too long"),
    ],
)
def test_what_a_tape_cannot_hold_is_refused(played, name, error, words):
    with pytest.raises(error, match=words):
        played("run", name, sample(), [])


def test_every_class_with_formulas_records_them():
    """`record_formulas` sees only an object's own class, so none of these may have a subclass."""
    source = "".join(path.read_text() for path in Path(formula.__file__).parents[1].rglob("*.py"))
    classes = re.findall(r"^class (\w+)(.*\n(?:(?: .*)?\n)*)", source, re.MULTILINE)
    owners = {name: text for name, text in classes if "@formula" in text}
    assert "Candidates" in owners
    assert [name for name, text in owners.items() if "record_formulas(self)" not in text] == []
    bases = {base for _, text in classes for base in re.findall(r"\w+", text.partition(":")[0])}
    assert not bases & owners.keys()


@pytest.fixture(scope="module")
def real_plays():
    """By formula of the solver: its tape, a count, and its inputs before and after the loop."""
    plays, make_loop = {}, formula._over_columns

    def spy(owner, method):
        loop = make_loop(owner, method)

        def noted(count):
            if method.__qualname__ in plays or not count:
                return loop(count)
            recorded = tape.Tape(owner, method)
            inputs = [getattr(*each) if type(each) is tuple else each for each in recorded._inputs]
            before = copy.deepcopy(inputs)
            loop(count)
            plays[method.__qualname__] = recorded._assemble(), count, before, copy.deepcopy(inputs)

        return noted

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(formula, "_over_columns", spy)
        patch.setattr(pipeline, "WIDEST", "f")
        made, rig = scene(epochs=2, baseline_km=8.0), Rig(max_phases=14)
        for rover, base in zip(made.rover, made.base, strict=True):
            rig.from_base(made.start, base)
            rig.from_rover(rover)
        rig.flush()
    assert not rig.count("internal_errors")
    return plays


def test_a_player_agrees_with_the_loop_on_the_solvers_formulas(played, real_plays):
    """The loop works in doubles, and some formulas subtract large terms."""
    assert len(real_plays) > 40
    for name, (assembled, count, before, after) in real_plays.items():
        inputs = copy.deepcopy(before)
        played("replay", *assembled, inputs, count)
        for got, wanted in zip(inputs, after, strict=True):
            if isinstance(got, array) and got.typecode == "f":
                scale = min(max(map(abs, wanted)), 5.0)
                np.testing.assert_allclose(got, wanted, 1e-5, 2e-4 * scale, err_msg=name)
            else:
                assert got == wanted, name
