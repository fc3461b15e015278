"""`help` has something to say about every name in `chiptune.ct`."""

import inspect

import pytest

from chiptune import ct


@pytest.mark.parametrize("name", ct.__all__)
def test_a_class_and_its_members_have_docstrings(name):
    found = getattr(ct, name)
    # A dataclass without one is given its signature.
    assert found.__doc__ and not found.__doc__.startswith(f"{name}(")
    for key, member in vars(found).items():
        if not key.startswith("_") and (isinstance(member, property) or inspect.isfunction(member)):
            assert member.__doc__, key
