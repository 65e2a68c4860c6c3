"""The topics of a study's output. To add one, write its module and put it in `TOPICS`."""

from bayesalt.reporting.findings import TopicKind
from bayesalt.reporting.question import FurtherQuestion
from bayesalt.reporting.topics.acceleration import Acceleration, FailureRate
from bayesalt.reporting.topics.checks import Checks
from bayesalt.reporting.topics.comparison import Comparison
from bayesalt.reporting.topics.degradation import Readings
from bayesalt.reporting.topics.extrapolation import Extrapolation, Untestable
from bayesalt.reporting.topics.failure_times import FailureTimes
from bayesalt.reporting.topics.fatigue import Fatigue, FatigueStrength, MinersSum
from bayesalt.reporting.topics.forecast import Forecast
from bayesalt.reporting.topics.lives import LifeInUse
from bayesalt.reporting.topics.model import FittedModel
from bayesalt.reporting.topics.populations import DefectiveFraction, LotCoefficients, Lots, Modes
from bayesalt.reporting.topics.posterior import PriorSensitivity, Sampler
from bayesalt.reporting.topics.provenance import Provenance
from bayesalt.reporting.topics.qualification import Qualification
from bayesalt.reporting.topics.readouts import Readouts
from bayesalt.reporting.topics.requirement import RequirementVerdict
from bayesalt.reporting.topics.rivals import Ranking, Rivals
from bayesalt.reporting.topics.shares import Shares
from bayesalt.reporting.topics.stress_for import StressFor

# This is the order of their statements, and of their parts within the text and within each section of the report.
TOPICS: list[TopicKind] = [
    Readouts,
    Provenance,
    FittedModel,
    Fatigue,
    StressFor,
    Comparison,
    Forecast,
    Qualification,
    RequirementVerdict,
    Shares,
    LifeInUse,
    FatigueStrength,
    MinersSum,
    Modes,
    Lots,
    LotCoefficients,
    DefectiveFraction,
    Acceleration,
    FailureRate,
    Checks,
    FailureTimes,
    Readings,
    Ranking,
    Extrapolation,
    Rivals,
    PriorSensitivity,
    Sampler,
    Untestable,
]
FURTHER_QUESTIONS = [kind for kind in TOPICS if issubclass(kind, FurtherQuestion)]
