"""Problems and logs from files as people save them."""

from policy_core.offline.readers.options import ReadOptions
from policy_core.offline.readers.problems import ProblemFile, load_problem, read_problem

__all__ = ["ProblemFile", "ReadOptions", "load_problem", "read_problem"]
