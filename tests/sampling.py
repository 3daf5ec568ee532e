"""Which of a test's many cases run by default. The others run with `-m slow`."""

import pytest


def cases(quick, slow):
    return [*quick, *(pytest.param(case, marks=pytest.mark.slow) for case in slow)]


def first(count, values):
    return cases(values[:count], values[count:])
