from concurrent.futures import ThreadPoolExecutor

import threadpoolctl

from steerpoint.core.threads import run_all


def blas_threads():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}


def test_blas_is_limited_from_any_thread_and_then_restored():
    before = blas_threads()
    here = run_all([blas_threads])
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(run_all, [blas_threads] * 2).result() == here * 2
    assert here[0] <= {1}
    assert blas_threads() == before
