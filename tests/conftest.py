"""Options, which pytest looks for only this near the root when it is given no path."""


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")
