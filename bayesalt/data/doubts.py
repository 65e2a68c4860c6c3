"""What may have been misread in a table that was accepted."""

from collections.abc import Iterator
from itertools import compress

from bayesalt.data import temperatures
from bayesalt.data.experiment import Experiment
from bayesalt.data.responses import ROLES, STATE_ROLES
from bayesalt.data.unused import unused_column_doubts
from bayesalt.errors import listed


def doubts_of(test: Experiment) -> Iterator[str]:
    """Warnings, which every fit of the test carries."""
    source, roles, seen = test.source, test.roles, test.problem.seen
    declined = [role for role in ROLES if getattr(test.definition, role) is False]
    yield from unused_column_doubts(source, [*test.named, *roles.values()], roles, declined, not seen.exact.all())
    for k, variable in enumerate(test.variables):
        yield from temperatures.doubts_of_test(variable, test.paths.middle[:, k])
    yield from test.profiles.doubts if test.profiles else ()
    levels = [source.find(variable.name) for variable in test.variables if variable.categorical]
    for column in (*levels, test.lot_column, test.mode_column, roles.get("profile")):
        yield from source.merged_levels(column)
    for column in (roles[role] for role in STATE_ROLES if role in roles and test.blank.any()):
        if (lost := test.blank & (source.words(column)[0] >= 0)).any():
            yield (
                f"Column {column!r} says what became of row {listed(source.row_numbers[lost])}, but its time is blank, "
                "so it is not fitted. If that unit was tested, enter its time or bounds on it."
            )
    family = test.problem.life.modes[0].family
    if family.axis.low < 0 and (negative := seen.last_seen <= 0).any():
        yield (
            f"{source.row(test.row[negative][0])} has a time of zero or less. "
            f"A {family.name} life allows that, but is it a slip?"
        )


def overridden_stresses(test: Experiment) -> Iterator[str]:
    """A note, not a warning, for each stress that units on a profile give too: it is often the stress at failure."""
    if test.profiles is None:
        return
    on_profile = test.row[test.paths.profile[test.problem.seen.path] >= 0]
    for variable in compress(test.variables, test.profiles.supplies):
        column = test.source.find(variable.name)
        if column is not None and (test.source.words(column)[0][on_profile] >= 0).any():
            yield f"Units on a profile take {variable.name} from it, not from column {column!r} of the data."
