"""What a result says of its certificate: its premises, the same in costs, or why it has none."""

from typing import Any

from stringbound.extensions import OURS
from stringbound.hookspecs import Property, Shape
from stringbound.kit.text import number_down, percent
from stringbound.numerics import TIE
from stringbound.result import Result
from stringbound.stages import Run
from stringbound.summary import CLOSED, UNPROVEN, Draft, optimality_caveat
from stringbound_cluster import package_of
from stringbound_descriptions.figures import measure_of
from stringbound_descriptions.hooks import ask_construction
from stringbound_descriptions.records import Cost

_CURVATURE = "the greedy curvature bound of Li, Van Over, Chong and Pezeshki"
_ONLINE = "the online bound of Nemhauser, Wolsey and Fisher"
#: Each theorem, with the bounds that apply it.
_BOUNDS = {
    "the greedy guarantee of Nemhauser, Wolsey and Fisher": ["beta0", "nemhauser"],
    "the matroid guarantee of Fisher, Nemhauser and Wolsey": ["fisher"],
    "the curvature guarantee of Conforti and Cornuéjols": ["total_curvature"],
    _CURVATURE: ["beta1", "beta2", "stepwise"],
    "subadditivity, by which no string is worth more than its symbols are alone": ["singletons"],
    _ONLINE: ["online", "prefix_mix", "extended_greedy", "cut_mix"],
    f"{_ONLINE}, for each term": ["term_mix"],
    "no string is worth more than the objective's ceiling": ["ceiling"],
    "duality for the assignment of symbols to positions": ["assignment"],
    "weak duality, for a linear function that lies above the objective": ["relaxation"],
}
_THEOREMS = {bound: theorem for theorem, bounds in _BOUNDS.items() for bound in bounds}
_BOUNDING_HOOKS = ("objective_ceiling", "position_caps", "relaxation", "solve_exactly")


def premises(run: Run, by: str) -> dict[str, Any]:
    """Return the certificate's `rests_on`, `construction` and `theorem`, for the bound `by`."""
    hooks, entries = run.problem.hooks, run.ledger.entries
    entry = entries[name := entries[by].meets or by]
    own = entry.provider in (OURS, hooks.name)
    theorem = _THEOREMS.get(name, entry.reason) if own else entry.reason
    is_ours = own and (name in _THEOREMS or name == "exact" or entry.provider == OURS)
    # A search takes the word of another package's propagator on what it may skip.
    kinds = [type(propagator) for propagator in run.problem.propagators]
    is_ours &= name != "exact" or all(package_of(kind.__module__) == OURS for kind in kinds)
    if is_ours and Shape.PREFIX_CLOSED not in entry.needs:
        if (construction := ask_construction(hooks)) is not None:
            return {"rests_on": "construction", "construction": construction, "theorem": theorem}
        if name == "exact" and not (entry.needs or any(map(hooks.has, _BOUNDING_HOOKS))):
            return {"rests_on": "enumeration", "construction": None, "theorem": theorem}
    return {"rests_on": "declarations", "construction": None, "theorem": theorem}


def describe_costs(run: Run, draft: Draft) -> None:
    """Add the costs and their lower bound."""
    problem, best, certificate = run.problem, run.best, draft.result.certificate
    cost, lower, gap = problem.cost(best.string), None, None
    is_met = certificate is not None and best.meets(certificate.upper)
    baseline = problem.baseline_cost or 0.0
    # The least difference between two costs that no error explains.
    round_off = problem.roundoff.tolerance + TIE * abs(baseline)
    if not abs(baseline - cost - best.value) <= round_off:
        warning = (
            f"The string_cost and the objective of {problem.name} do not add up to a constant, "
            "so no least cost is proven."
        )
        draft.update(warnings=(*draft.result.warnings, warning))
    elif certificate is not None:
        lower = problem.roundoff.least_cost(cost, certificate.upper - best.value)
        if -round_off <= lower < 0 <= cost:  # Beyond that, a cost may truly be below 0.
            lower = 0.0
        if cost - lower <= (CLOSED if is_met else TIE) * abs(cost):
            gap = 0.0
        elif lower > 0:
            gap = (cost - lower) / lower
    given = None if run.given is None else problem.cost(run.given)
    of_greedy = problem.cost(run.trace.string)
    draft.update(cost=Cost(greedy=of_greedy, best=cost, lower=lower, gap=gap, given=given))


def cost_claim(run: Run, result: Result) -> str:
    """Return what follows the problem's own answer in the summary of a cost."""
    cost, certificate = result.cost, result.certificate
    if cost is None or cost.lower is None or certificate is None:
        return UNPROVEN
    is_met = run.best.meets(certificate.upper)
    if (caveat := optimality_caveat(cost.best - cost.lower, cost.best, is_met)) is not None:
        return f", proven to be the least possible{caveat}"
    least = measure_of(result).text(cost.lower, number_down)
    if cost.gap is None:
        return f"; the least possible is no lower than {least}"
    above = percent(cost.gap or TIE, 2, up=True)
    return f", at most {above} above the least possible ({least} or more)"


def why_no_certificate(run: Run) -> str | None:
    """Return advice on getting a certificate, less whatever this run has shown not to work."""
    evidence, weakest = run.problem.evidence, Property.INCREMENTS_BELOW_SINGLETONS
    if evidence.randomness:
        return (
            "Nothing can be proven of a random objective. Draw its samples once, with a fixed "
            "seed, and return the mean over those same samples on every call."
        )
    if Shape.PREFIX_CLOSED in evidence.witnesses:
        return "For a certificate, make is_feasible allow every prefix of a string that it allows."
    if run.stopped:
        return None
    exact = "For a certificate, use --effort exact."
    if run.effort.exhaustive or run.problem.understated:
        exact = "No bound that was computed gives a certificate."
    against = {**evidence.witnesses, **{str(claim): why for claim, why in evidence.lacking.items()}}
    # Only submodularity survives fixed symbols.
    helpful = [Property.SUBMODULAR] if run.problem.fixed else [Property.SUBMODULAR, weakest]
    if not (open_claims := [claim for claim in helpful if claim not in against]):
        witness = against[helpful[-1]]
        return f"{exact} The usual bounds need diminishing returns, and here {witness}."
    if weakest in against or evidence.declares(weakest) or run.problem.understated:
        return exact
    return (
        f"For a certificate, declare {' or '.join(open_claims)} in the properties hook, if true "
        "(`stringbound check` tests that), or use --effort exact."
    )
