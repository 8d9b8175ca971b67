"""One model of how long things take, and how long each kind of work may take. All times are in nanoseconds.

Costs are reckoned from a model's size and never measured, so that a seed gives the same draws on every machine. They
were fitted by hand to one core with AVX2, and may be off by a factor of two.
"""

SECOND = 1e9

# Simulating, for one lane
CHAIN_START = 50
SITE_UPDATE = 0.6
PAIR_VISIT = 0.2
TRIPLE_VISIT = 0.4
VISIT_IN_A_RUN = 0.4  # of a pair or a triple that is counted in bytes, as a share of the usual
TALLY_VISIT = 0.6
TALLY_MEMBER_VISIT = 0.4
JOINT_VISIT = 60  # of one variable by the joint engine, in all its lanes
UPDATES_A_JUMP = 5  # a jump costs about as much as this many updates of each of its nodes

# Evaluating, for one point
POINT_OVERHEAD = 3000  # in Python
GROUP_EXCHANGE_OVERHEAD = 20_000
GRADIENT_FACTOR = 1.7  # a value with its gradient, over a value alone
DEVIATION = 60  # of a group's parameter, through its change of coordinates
MECHANISM_NODE = 60
LOGISTIC_TERM = 30.0  # log(1 + exp(x)), with its share of the products
SAMPLE_IN_A_FIT = 1500  # what a whole fit spends on one dimension of one sample in a pool
HAMILTONIAN_FIT = 3  # times that, if its steps are Hamiltonian

# Whole fits, for choosing between engines
SWEEPS_A_RECORD = 8  # typically, with a ladder's rungs or a chain's thinning
EXCHANGE_CHECKS = 0.8 * SECOND
SWEEPS_IN_A_FIT = 3e5  # of the tempered engine, in all
SWEEPS_IN_A_HARD_FIT = 3e7  # where a method has failed
LONG_FIT = 20 * SECOND  # that users are told of

# Effects, for one node in one outcome vector
SIGMOID = 15
NODE_WEIGHT = 15
ANSWER_WEIGHT = 200  # the same with levels, for each whole answer that a person may give
COUPLED_VISIT = 25
COUPLED_RUN = 8e4  # the Python round one run of coupled chains, which is most of it on a small network
COUPLED_UPDATE = 12
COUPLED_TIE = 1


def chain(sweeps: float, nodes: int, pairs: float, triples: float, tallies: int, tally_members: int) -> float:
    """Returns the cost of one lane's sweeps, and then of its statistics, which cost about one more."""
    of_tallies = TALLY_VISIT * tallies + TALLY_MEMBER_VISIT * tally_members
    one_sweep = SITE_UPDATE * nodes + PAIR_VISIT * pairs + TRIPLE_VISIT * triples + of_tallies
    return (sweeps + 1) * one_sweep + CHAIN_START


def elimination(table_entries: float, coefficients: float) -> float:
    return 2.5 * table_entries + 0.5 * coefficients


def pool_value(samples: int, dimensions: int) -> float:
    return samples * (0.2 + 0.02 * dimensions)


def expansion_value(curvature_entries: int, bending_nodes: int) -> float:
    return curvature_entries + LOGISTIC_TERM * bending_nodes


def latent_sweep(nodes: int, ties: int, design_entries: int) -> float:
    """Returns the cost of one sweep of an LNAM's Gibbs sampler."""
    return 80.0 * nodes + 8.0 * ties + 3.0 * design_entries


def joint_gaps(unknowns: int, nodes: int) -> float:
    """Returns the cost of a joint chain's update of all gaps."""
    return unknowns * (4e5 + 1500.0 * nodes)


def joint_move(visits: int, has_groups: bool) -> float:
    """Returns the cost of one move of its parameters, which visits so many variables."""
    return 8e4 + 8e5 * has_groups + JOINT_VISIT * visits


def arm(times: int, outcomes: int) -> float:
    """Returns the cost of preparing one scenario at so many times, and of simulating so many outcomes under it."""
    return 3e6 * times + 60.0 * outcomes


class Task:
    """The size of the pieces that work is cut into. Smaller ones share threads better and report progress sooner;
    larger ones have less overhead."""

    POOL_VALUES = 5e5
    VALUES = 1e6  # of an elimination or an expansion
    RECORDING = 1e6
    JOINT_STRETCH = 2 * SECOND  # of one chain
    SWEEPS = 2e6
    EFFECTS = 2.5e8
    LADDER_SCANS = 1e8  # between reports of progress
    RECORDS = 2e8  # likewise
    SAMPLER_BLOCK = 1e8  # for one chain. An interrupt loses at most a block
    JOURNAL_STEP = 1e9  # of an assessment. Likewise


class Cheap:
    """Below these, work is so quick that it is done more thoroughly."""

    ITERATION = 3e4
    SWEEP = 1500
    JOINT_SWEEPS = 3e4  # in each half of a move


class Budget:
    """The most that each kind of work may take. More is more precise, or gives up later."""

    # The tempered engine, for one component
    COALESCENCE = 6e6  # of one chain
    LADDER_RECORD = 5e5  # the scans between two records
    LADDER_BURN_IN = 2e10
    POOL = 3e10
    EXPANSION = 6e10

    # The exchange engine
    AUXILIARY_CHAIN = 4e5
    AUXILIARY_CHECK = 0.03 * SECOND  # for one batch
    NEWTON_STEP = 0.02 * SECOND  # towards a fit's start
    MLE_STEP = 0.5 * SECOND

    # Assessments
    LIKELIHOOD_VALUES = 4e9
    LEVEL = 1e9  # of a simulated psi, for DIC and evidence
    PREDICTIVE_LEVEL = 5e8  # and for the weights of phases in a simulation
    PATHS = 3e9  # one set of annealed paths
    CHIB = 1e9
    PREDICTIVE_DRAWS = 1.5e9
    LOO_POINTS = 1.5e9
    RACE = 2e9  # the first heat of one race between sets of people

    # Effects
    EFFECT_POINTS = 5e8
    CLOSED_FORM = 1e9
    ELIMINATED_CHANGE = 2e9  # for one change; or for all those that act on the changed node alone
    FIRST_ROUND = 2e9
    EVERY_NODE = 1e10  # where the fewest draws take longer than a first round
    LATER_ROUND = 3e10
