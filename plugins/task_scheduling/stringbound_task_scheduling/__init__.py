"""Order agents over stages, so that a task is most likely to get done."""

from stringbound_task_scheduling.problem import TaskScheduling

__all__ = ["TaskScheduling"]
