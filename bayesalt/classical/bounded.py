from typing import Any

from bayesalt.search.choice import search_for


def exact_corner_limit(problem: Any, theta: Any, outside: float) -> float | None:
    return search_for(problem).exact_lower_limit(theta, outside)
