"""How long work behaves: progress, Ctrl-C, and a cache that cannot be written."""

import numba
import pytest
import twins

import fadeout as fo
from fadeout import _progress
from fadeout._limits import PRECISE_WORK
from fadeout.engines import jit
from fadeout.engines.cores import share
from fadeout.engines.sparse import elimination


def cube():
    rates, exits = twins.independent(*[twins.sis_rates(20, 2)] * 3)
    return fo.Chain(rates, exits=exits)


def test_progress_shows_only_when_asked(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    fo.decay_rate(cube())
    assert capsys.readouterr() == ("", "")
    fo.decay_rate(cube(), progress=True)
    printed = capsys.readouterr()
    assert "Eliminating states" in printed.err and not printed.out


def test_ctrl_c_stops_a_factorisation_at_the_next_piece(monkeypatch):
    chain, calls, run = cube(), [], elimination.run

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 1:
            raise KeyboardInterrupt
        return run(*arguments)

    monkeypatch.setattr(elimination, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fo.decay_rate(chain, workers=1)
    assert len(calls) == 1
    twins.check(fo.decay_rate(chain), 3 * fo.decay_rate(fo.SIS(20, r0=2), digits=20).value, 1e-14)


def test_an_error_on_any_thread_reaches_the_caller():
    for bad in range(6):
        with pytest.raises(ZeroDivisionError):
            share(lambda item, bad=bad: 1 / (item - bad), range(6), 3)


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching._SourceFileBackedLocatorMixin, "from_function", lambda *_: None)
    monkeypatch.setattr(numba.core.caching.UserWideCacheLocator, "from_function", lambda *_: None)
    monkeypatch.setattr(numba.core.caching.UserProvidedCacheLocator, "from_function", lambda *_: None)

    def double(x):
        return 2 * x

    compiled = jit.kernel(double)
    assert compiled(4) == 8 and compiled.stats.cache_path is None


def test_work_too_great_to_count_is_refused():
    with pytest.raises(fo.FadeoutError, match="far too many"):
        PRECISE_WORK.check(float("inf"), "It")
