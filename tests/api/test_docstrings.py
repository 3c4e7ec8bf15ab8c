"""Every public call says what it takes and raises, and has an example that runs."""

import doctest
import inspect
import re
from contextlib import ExitStack

import pytest

from seedstream import api
from tests.support.coordinator import served

PUBLIC = {name: getattr(api, name) for name in api.__all__}
CALLS = {
    function.__qualname__: function
    for kind in PUBLIC.values()
    for name, function in inspect.getmembers(kind, inspect.isroutine)
    if not name.startswith("_")
    and str(getattr(function, "__module__", "")).startswith("seedstream")
}
EXAMPLES = CALLS | {name: kind for name, kind in PUBLIC.items() if ">>>" in kind.__doc__}


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_names_its_arguments_and_errors(name):
    text = inspect.getdoc(CALLS[name])
    arguments = [each for each in inspect.signature(CALLS[name]).parameters if each != "self"]
    described = " ".join(re.findall(r"^    ([\w*, ]+):", text.partition("Args:")[2], re.M))
    assert [each for each in arguments if not re.search(rf"\b{each}\b", described)] == []
    assert "Raises:" in text or not arguments


@pytest.mark.parametrize("name", EXAMPLES)
def test_its_example_runs(name, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = inspect.getdoc(EXAMPLES[name]), dict(PUBLIC)
    with ExitStack() as stack:
        if re.search(r">>>.*\b(client|url)\b", text):
            names["url"] = str(
                stack.enter_context(served(request.getfixturevalue("local"))).base_url
            )
            names["client"] = stack.enter_context(api.Client(names["url"]))
        test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
        failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert tried and not failed
