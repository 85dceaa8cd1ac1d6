"""Every public name describes its arguments, and has an example that works."""

import doctest
import inspect
import re

import pytest

import cellfade

pytestmark = pytest.mark.parametrize("name", cellfade.__all__)


def test_each_argument_is_described(name):
    public = getattr(cellfade, name)
    taken = {} if public is cellfade.InputError else inspect.signature(public).parameters
    section = re.search(r"Parameters\n-+\n(.*?)\n\n", inspect.getdoc(public), re.S)
    headings = re.findall(r"^\S.*", section[1], re.M) if section else []
    assert sorted(re.findall(r"\w+", " ".join(headings))) == sorted(taken)


def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(cellfade, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried > 1 and not failed
