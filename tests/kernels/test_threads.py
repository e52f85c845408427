import pytest

from mulens_astropy.kernels.threads import run_shares


def test_every_share_runs_once_even_when_nested_beyond_the_pool():
    done = []
    run_shares(lambda outer: run_shares(lambda inner: done.append((outer, inner)), 5), 7)
    assert sorted(done) == [(outer, inner) for outer in range(7) for inner in range(5)]


@pytest.mark.parametrize("failing", [0, 2])
def test_an_error_in_any_share_reaches_the_caller(failing):
    with pytest.raises(ZeroDivisionError):
        run_shares(lambda share: 1 / (share - failing), 3)
