"""A run's problem as a proof file states it: terms, an amount for each pick, and linear rules."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stringbound.constraints import LONGEST, Distinct, Row
from stringbound.errors import StringboundError
from stringbound.problem import Problem
from stringbound.runner import Request
from stringbound_blocks.explicit import AnyNumber, Table, written_out
from stringbound_constraints import Budget, Existing, Length, OnePer, Quota, linear_rules, stacked
from stringbound_questions import Spending, StatedTarget

#: The most pairs of a symbol and a client that it reaches.
MOST_PAIRS = 10_000_000
#: The constraints that are known to say all that they mean in the rulebook's lengths and rows.
_LINEAR = (Distinct, Length, Budget, Quota, OnePer, Existing, AnyNumber)


class Statement:
    """The arrays behind a file's "problem". Making it refuses any problem that has none."""

    def __init__(self, request: Request, problem: Problem) -> None:
        self._problem, rules, size = problem, linear_rules(problem), problem.symbols.size
        self.tables, self.linear = written_out(problem.hooks, size, MOST_PAIRS)
        _refuse_other_rules(problem)
        self.fixed = np.bincount(np.array(problem.fixed, np.intp), minlength=size)
        self.most = rules.allowed * min(1 if rules.distinct else LONGEST, rules.length)
        self.rules = [*rules.as_rows(), *rules.implied]
        if rules.length < min(self.most.sum(), LONGEST):
            horizon = Row("the number of picks", np.arange(size), np.ones(size), rules.length)
            self.rules.insert(0, horizon)
        self.rules.sort(key=lambda row: not row.is_budget)  # The search solves the first exactly.
        self.sense = "max" if problem.baseline_cost is None else "min"
        if request.target is not None:
            self._seek_full_cover(request)
        rows, symbols, amounts, self.limits = stacked(self.rules)
        self.matrix = csr_array((amounts, (rows, symbols)), (len(self.rules), size))

    def _seek_full_cover(self, request: Request) -> None:
        """Make the picks' costs the objective, and a rule of each client that is yet to cover."""
        is_cover = all(table.is_coverage for table in self.tables) and not self.linear.any()
        if not (is_cover and StatedTarget(request.target, self._problem.hooks).share == 1):
            raise StringboundError("The only target that a proof file holds is 100% of a coverage.")
        for table in self.tables:
            sets = table.matrix.T.tocsr()
            for client in np.flatnonzero((table.weights > 0) & (sets @ self.fixed == 0)).tolist():
                members = sets.indices[sets.indptr[client] : sets.indptr[client + 1]]
                if not self.most[members].any():
                    raise StringboundError(
                        "A proof file needs a full cover, but some clients are out of all reach."
                    )
                row = Row(f"cover client {client}", members, -np.ones(len(members)), -1)
                self.rules.append(row)
        costs = Spending(self._problem, request.costs).costs
        self.fixed[:] = 0  # They are free, and what they cover has no rule.
        self.tables, self.linear, self.sense = [], 0 - costs, "min"

    def as_json(self) -> dict[str, Any]:
        return {
            "name": self._problem.name,
            "symbols": list(map(str, self._problem.symbols.items)),
            "most": self.most,
            "fixed": np.arange(len(self.fixed)).repeat(self.fixed),
            "linear": self.linear,
            "terms": list(map(_term, self.tables)),
            "rules": [
                {"name": name, "symbols": members, "amounts": amounts, "limit": np.array(limit)}
                for name, members, amounts, limit, *_ in self.rules
            ],
        }


def _refuse_other_rules(problem: Problem) -> None:
    minimums = linear_rules(problem).minimums  # Their implied rows say all that they do.
    others = [rule.name for rule in problem.propagators if rule is not minimums]
    others += [
        f"the rule {rule.describe()!r}"
        for rule in problem.constraints
        if not isinstance(rule, _LINEAR)
    ]
    if others:
        name = others[0] or "is_feasible, or another rule of your own"
        raise StringboundError(f"A proof file holds budgets and quotas. It cannot hold {name}.")


def _term(table: Table) -> dict[str, Any]:
    amounts, ends = np.unique(table.matrix.data), table.matrix.indptr[1:-1]
    return {
        "kind": "detection" if table.detects else "best-of",
        "weights": table.weights,
        "floors": table.floors,
        "amounts": amounts,
        "clients": np.split(table.matrix.indices, ends),
        "places": np.split(amounts.searchsorted(table.matrix.data), ends),
    }
