from dataclasses import FrozenInstanceError, dataclass, field, replace
from functools import cached_property

import pytest

from alaam_cli.frozen import frozen


def defined(decorator):
    @decorator
    class Pupil:
        name: str
        age: int = 12
        notes: list = field(default_factory=list, compare=False, repr=False)

        @cached_property
        def initial(self):
            return self.name[0]

    return Pupil


@pytest.mark.parametrize("decorator", [frozen, dataclass(frozen=True)])
def test_it_behaves_as_a_frozen_dataclass_does(decorator):
    kind = defined(decorator)
    pupil = kind("Ann")
    assert pupil == kind("Ann", notes=[1]) and hash(pupil) == hash(kind("Ann"))
    assert pupil != replace(pupil, age=13) and pupil != defined(decorator)("Ann")
    assert repr(pupil).endswith("Pupil(name='Ann', age=12)") and pupil.initial == "A"
    with pytest.raises(FrozenInstanceError):
        pupil.age = 13


def test_without_eq_each_is_itself():
    kind = defined(frozen(eq=False, kw_only=True))
    assert len({kind(name="Ann"), kind(name="Ann")}) == 2
    with pytest.raises(TypeError):
        kind("Ann")
