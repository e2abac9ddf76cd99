"""Machines other than ours: damaged or full disks, quotas, short paths, and Numba switched off or changed."""

import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hjbvi_core
from hjbvi_core import Monotone, load_model, settings, solve
from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.formulas.parser import parse
from hjbvi_core.jobs.warm import compile_all
from hjbvi_core.numerics.compiling import cache
from tests.support import make_model, model_text

SCRIPT = """
import sys
from pathlib import Path
from hjbvi_core.numerics.compiling import cache
from hjbvi_core.numerics.compiling.kernel import kernel

cache.folder = lambda: Path(sys.argv[1])
{change}

@kernel
def twice(x):
    return 2 * x

print(twice(21.0), "loaded" if twice.stats.cache_hits else "compiled")
"""


def run_kernel(folder, change=""):
    (folder / "script.py").write_text(SCRIPT.format(change=change))
    done = subprocess.run([sys.executable, folder / "script.py", folder / "kernels"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def flip_a_byte(content):
    place = content.index(b"\x7fELF") + 100 if b"\x7fELF" in content else len(content) // 2
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.slow
def test_a_damaged_kernel_is_compiled_again_and_kept(tmp_path):
    run_kernel(tmp_path)
    for pattern, damage in (("*.nbi", lambda _: b""), ("*.nbc", lambda old: old[:99]), ("*.nbc", flip_a_byte)):
        [path] = tmp_path.rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert run_kernel(tmp_path) == ("42.0 compiled", "")
    assert run_kernel(tmp_path) == ("42.0 loaded", "")


def test_on_a_full_disk_kernels_stay_in_memory(tmp_path):
    output, log = run_kernel(tmp_path, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))")
    assert output == "42.0 compiled" and "cannot be kept" in log


@pytest.mark.parametrize("internal", ["dispatcher._DispatcherBase.get_call_template", "caching.CompileResultCacheImpl"])
@pytest.mark.slow
def test_numbas_internals_may_go(tmp_path, internal):
    change = f"from numba.core import caching, dispatcher; del {internal}"
    assert run_kernel(tmp_path, change)[0] == "42.0 compiled"


def test_the_kernels_paths_leave_room_under_windows_limit():
    compile_all()
    longest = max(len(f"/{path.parent.name}/{path.name}") for path in cache.folder().rglob("*.nb?"))
    assert len(f"/{Path(hjbvi_core.__file__).parent.name}/__pycache__") + longest + len(".tmp.") + 16 < 90


def test_compiling_ahead_reaches_every_kernel_that_is_called_by_address():
    """In a new process, as this one holds the kernels of other tests."""
    script = (
        "from hjbvi_core.jobs.warm import compile_all; from hjbvi_core.numerics.compiling.apart import KERNELS\n"
        "compile_all(); print(len(KERNELS), *(name for name, kernel in KERNELS.items() if not kernel.overloads))"
    )
    count, *unreached = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert int(count) > 20
    assert unreached == []


def test_both_schemes_solve_with_numba_switched_off():
    text = model_text(diffusion=1, initial="x^2", boundary=[{"value": "x^2 + t"}] * 2)
    script = (
        f"from hjbvi_core import *; model = parse_model({text!r})\n"
        "print(solve(model, scheme=Accurate(1e-2)).value(), solve(model, scheme=Monotone(h=0.1)).value())"
    )
    output = subprocess.check_output([sys.executable, "-c", script], env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert [float(word) for word in output.split()] == pytest.approx([1.25, 1.25], abs=1e-3)


def test_a_model_with_no_horizon_solves_with_numba_switched_off():
    script = "from hjbvi_core import *; print(solve(load_model('perpetual-put')).value())"
    output = subprocess.check_output([sys.executable, "-c", script], env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert float(output) == pytest.approx(solve(load_model("perpetual-put")).value(), abs=1e-4)


def test_overlapping_solves_leave_blas_as_they_found_it():
    model, first_began, second_began = make_model(diffusion=1), Event(), Event()
    solve(model, scheme=Monotone(h=0.1))  # SciPy brings a BLAS of its own

    def meet(_):
        first_began.set()
        assert second_began.wait(60)

    def outlast(_):
        second_began.set()
        first.result(60)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        first = pool.submit(solve, model, scheme=Monotone(h=0.1), progress=meet)
        assert first_began.wait(60)
        solve(model, scheme=Monotone(h=0.1), progress=outlast)
        assert {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"} == {2}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "100000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/a/b", {"a/cpu.max": "150000 100000", "a/b/cpu.max": "400000 100000"}, 1.5),
        ("4:cpu,cpuacct:/docker/abc", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 0.5),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ("", {}, math.inf),
    ],
)
def test_a_containers_quota_bounds_the_cores(tmp_path, monkeypatch, groups, files, quota):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{n}": t for n, t in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert settings.cpu_quota(tmp_path) == quota
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(settings, "cpu_quota", lambda: quota)
    assert settings.cores() == {0.5: 1, 1: 1, 1.5: 2, math.inf: 64}[quota]


@pytest.mark.slow
def test_compiled_formulas_are_small_and_are_freed():
    def compile_some(numbers):
        before = psutil.Process().memory_info().rss
        programs = [compile_formulas.__wrapped__((parse(f"a + {n}"),), ("a",)) for n in numbers]
        return (psutil.Process().memory_info().rss - before) / len(programs)

    compile_some(range(5))
    assert compile_some(range(100)) < 200_000
    assert compile_some(range(100)) < 20_000
