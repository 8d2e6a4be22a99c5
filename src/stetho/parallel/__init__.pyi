from .base import THREAD_VARIABLES, Executor, Hooks, Ready, Work, usable_cores
from .executors import LocalExecutor, open_executor
from .progress import track

__all__ = [
    "THREAD_VARIABLES",
    "Executor",
    "Hooks",
    "LocalExecutor",
    "Ready",
    "Work",
    "open_executor",
    "track",
    "usable_cores",
]
