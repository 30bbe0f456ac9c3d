"""Threads, worker processes, Dask, and the cache of evaluations."""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_cluster.evaluation import terms_of as terms_of
    from stringbound_cluster.evaluation import value_inside as value_inside
    from stringbound_cluster.executors import on_workers as on_workers
    from stringbound_cluster.fingerprint import same_fingerprint as same_fingerprint
    from stringbound_cluster.inputs import ask_input_files as ask_input_files
    from stringbound_cluster.inputs import cache_files as cache_files
    from stringbound_cluster.inputs import file_hash as file_hash
    from stringbound_cluster.inputs import input_hashes as input_hashes
    from stringbound_cluster.inputs import option_values as option_values
    from stringbound_cluster.inputs import package_of as package_of
    from stringbound_cluster.opened import files_opened as files_opened
    from stringbound_cluster.threads import in_parallel as in_parallel
    from stringbound_cluster.threads import limit_threads as limit_threads
    from stringbound_cluster.threads import thread_count as thread_count
    from stringbound_cluster.worker import Worker as Worker
    from stringbound_cluster.worker import stop_requested as stop_requested
else:
    __getattr__, __dir__ = forward(__name__)
