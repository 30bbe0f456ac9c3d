"""Linear rows, routes, precedence, existing sites, and symbols with parts."""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_constraints.arrays import exp_within as exp_within
    from stringbound_constraints.arrays import spans as spans
    from stringbound_constraints.arrays import stacked as stacked
    from stringbound_constraints.arrays import sums_by as sums_by
    from stringbound_constraints.arrays import top as top
    from stringbound_constraints.budget import Budget as Budget
    from stringbound_constraints.budget import MissingAmountError as MissingAmountError
    from stringbound_constraints.budget import amounts_of as amounts_of
    from stringbound_constraints.budget import ask_default_costs as ask_default_costs
    from stringbound_constraints.budget import most_that_fit as most_that_fit
    from stringbound_constraints.cardinality import Existing as Existing
    from stringbound_constraints.cardinality import Length as Length
    from stringbound_constraints.cardinality import OnePer as OnePer
    from stringbound_constraints.cardinality import OwnLength as OwnLength
    from stringbound_constraints.cardinality import Quota as Quota
    from stringbound_constraints.completion import solver_credit as solver_credit
    from stringbound_constraints.order import Follows as Follows
    from stringbound_constraints.order import Precedes as Precedes
    from stringbound_constraints.order import Walk as Walk
    from stringbound_constraints.order import predecessors as predecessors
    from stringbound_constraints.propagators import SetPropagator as SetPropagator
    from stringbound_constraints.propagators import allowed_swaps as allowed_swaps
    from stringbound_constraints.propagators import oracles_of as oracles_of
    from stringbound_constraints.propagators import pruning_needs as pruning_needs
    from stringbound_constraints.propagators import set_propagators as set_propagators
    from stringbound_constraints.rules import LinearRules as LinearRules
    from stringbound_constraints.rules import RelaxedSolution as RelaxedSolution
    from stringbound_constraints.rules import best_sum as best_sum
    from stringbound_constraints.rules import linear_rules as linear_rules
    from stringbound_constraints.rules import matroid_greedy as matroid_greedy
    from stringbound_constraints.rules import with_roundoff_margin as with_roundoff_margin
    from stringbound_constraints.symbols import CompositeSymbols as CompositeSymbols
    from stringbound_constraints.symbols import UserSymbols as UserSymbols
    from stringbound_constraints.symbols import user_symbols as user_symbols
    from stringbound_constraints.symbols import user_symbols_of as user_symbols_of
else:
    __getattr__, __dir__ = forward(__name__)
