"""The engines' tuning values. Users never set them: docs/maintainers/tempered-fit.md says where each group acts.

Each comment says what a value trades. Its last word says how the value was found:

- [trial]: set by hand, by fitting the reference cases. Nearby values do about as well.
- [theory]: follows from a calculation, or is the literature's.
- [bound]: a limit on time or memory, which ordinary fits do not reach.

A value here may change a seed's draws and a fit's time. Only those in `Trust` decide whether a result is trusted.
Times are in costs.py.
"""


class Trust:
    """When a result passes its checks. Looser values let more wrong results through; tighter ones cost time."""

    RHAT = 1.01  # the most that passes (Vehtari et al. 2021) [theory]
    ESS = 400  # the least at which R-hat and mcse can be relied on (Vehtari et al. 2021) [theory]
    GROUP_ESS = 100  # for the worst of the groups' own parameters, which may be thousands [trial]
    MEAN_ERROR = 0.08  # in sds: what simulation may do to a posterior mean. Such a shift changes no conclusion [theory]
    SD_ERROR = 0.05  # and to an sd, as a share [theory]
    ROUGHNESS = 0.08  # the variance of the log likelihood's error, up to which its effect is linear [trial]
    BETWEEN_BLOCKS = ROUGHNESS / 4  # the variance that the links between blocks may leave unexplained [trial]
    FARTHEST_MEAN = 0.8  # in sds: how far the posterior may lie from the region that was simulated for [trial]
    WIDEST_SD = 1.4  # and how many times as wide it may be [trial]
    DISAGREEMENT_ERRORS = 4  # standard errors by which fresh simulations may differ. Fewer give false alarms [theory]
    DISAGREEMENT_SLACK = 0.02  # sds more, for a difference that is real but too small to matter [trial]
    STRONGEST_COUPLING = 12  # log odds, of a typical tie. Ladders have missed the likeliest outcomes at 30 [trial]
    SHARE_STRONGER = 0.05  # of the draws, that may lie beyond that [trial]


class Warmup:
    """The warm-up, in rounds that double. A longer one tunes better, and its draws are thrown away."""

    STEP_GAIN = 1 / 4  # how fast the step follows the acceptance rate, for each iteration. More is noisier [trial]
    MOST_STEP_GAIN = 1.5  # in one block [trial]
    SHORTEST_STEP = 1e-3  # [bound]
    BLOCKS_A_ROUND = 3  # the fewest, so that the step adapts within a round [trial]
    SETTLED = 0.1  # the squared change in the proposal, for each parameter, that the last round may make [trial]
    MOST_DRAWS = 8192  # kept from one round. More estimate the proposal better, and take memory [bound]
    FEWEST_DRAWS = 16  # that thinning leaves a lane in one round [trial]
    FEWEST_FOR_ESS = 4  # draws a lane, below which no autocorrelation can be estimated [theory]
    THOROUGH_TIMES = 6.0  # autocorrelation times in the last round, where iterations are cheap [trial]
    BRIEF_TIMES = 1.5  # and in all rounds together, where they are dear [trial]
    ESS = 100  # the least behind the proposal, which matters where there are few lanes [trial]
    RESTART_ROUNDS = 4  # first rounds: the length of the round that follows an increase in effort [trial]


class Sampling:
    """How many draws are made. Asking for too few costs another round of diagnostics, and too many wastes them."""

    MOST_IN_A_BLOCK = 2048  # draws a lane [bound]
    THIN = 0.4  # autocorrelation times between kept draws. Less gives larger files and little more ESS [trial]
    GENEROUS_THIN = 1.3  # where the number of draws is fixed and they are cheap [trial]
    FIRST_SHARE = 0.7  # of the draws that the warm-up predicts. A better estimate then decides the rest [trial]
    FEWEST_A_CHAIN = 64  # draws, for R-hat to mean anything [trial]
    MARGIN = 1.05  # on the draws that a round predicts [trial]
    GROWTH = (1.08, 4)  # the least and the most by which a round multiplies the draws [trial]
    DRIFTING_SHARE = 0.5  # of the draws needed, that chains which still drift are taken to have [trial]
    PATIENCE = 150  # the longest autocorrelation time worth waiting for, for each parameter [bound]
    LEAST_PATIENCE = 4  # draws for each effective one, before a run gives up [bound]
    FEWEST_TO_GIVE_UP = 4000  # draws [bound]
    HOPELESS_TIMES = 50  # autocorrelation times, after which a run that has failed its check stops [bound]
    LEAST_ROOM = 0.1  # of the variance allowed: if simulation error leaves less, more draws cannot help [trial]


class Proposal:
    """The steps in the parameters. Longer ones move further and are accepted less often."""

    ACCEPTANCE = 0.33  # aimed at by Crank-Nicolson steps; near the optimum of a random walk [theory]
    JITTER = (0.6, 1.2)  # of the step. Shorter steps now and then get a lane out of a narrow corner [trial]
    EXCHANGE_STEP = 1.9  # the first, times the root of the number of parameters [trial]
    HAMILTONIAN_ACCEPTANCE = 0.7  # near the optimum of Hamiltonian steps [theory]
    GROUP_ACCEPTANCE = 0.8  # higher, since the curvature changes with the sd between groups [trial]
    FIRST_LEAP = 0.4  # the angle of one leapfrog step [trial]
    TRAJECTORY = 1.6  # the angle of all of them. A quarter turn gives an independent draw from a normal [theory]
    MOST_LEAPS = 48  # in a trajectory [bound]
    FAIR_TRIAL = 24  # iterations of Crank-Nicolson steps, before Hamiltonian ones are considered [trial]
    SLOW_TIME = 10  # the autocorrelation time from which gradients pay for themselves [trial]
    SLOW_TIME_WITH_FEW = 40  # likewise, with up to FEW_PARAMETERS [trial]
    FEW_PARAMETERS = 7  # [trial]


class Newton:
    """Newton's method, where the score is exact or is simulated at a single point."""

    HOLDING_PRECISION = 100  # that holds a parameter at 0, in units of its own under independence [trial]
    FLATTEST = 0.02  # curvature, in whitened units. A scale then grows at most sevenfold in a step [trial]


class Search:
    """The search for a simulated likelihood's mode. Bolder steps need fewer rounds, and may land in another phase."""

    SIMULATIONS = 256  # for one round [trial]
    SIMULATIONS_A_PARAMETER = 16  # more [trial]
    MOST_ROUNDS = 40  # [bound]
    MOST_NEWTON_STEPS = 30  # in one round [bound]
    RETREATS = (1, 0.6, 0.35, 0.2)  # starts, as shares of the way from independence to the pseudo-likelihood [trial]
    FIRST_RADIUS = 0.25  # of the trust region, in units of `stride_limit` [trial]
    WIDEST_SD = 0.2  # of the design points in any direction, as a share of that radius, until the mode is near [trial]
    LONGEST_RADIUS = 2  # [trial]
    RADIUS_GROWTH = 1.5  # after a step that the radius cut short [trial]
    SDS_WITH_MISSING = 5  # the longest step where outcomes are missing, and the likelihood is not concave [trial]
    DIFFERENCE = 0.02  # in sds, for the curvature. Less is lost in single precision [trial]
    FLATTEST = 0.2  # curvature, in whitened units. An sd then little more than doubles in a step [trial]
    LEVEL_GROUND = 0.3  # in log density: a line search stops once its best lengths differ by less [trial]
    PRECISION = 0.02  # the gain in log density at which Newton's method stops [trial]
    SETTLED_GAIN = 1.0  # in log density: a round that gains less is the last [trial]
    SETTLED_GAIN_A_PARAMETER = 0.15  # more, since simulation noise gains that much [trial]
    SETTLED_SCALE = 2.0  # the most by which the last round may widen the posterior [trial]
    OVERSHOT = 10  # times the last round's gain: a step that leaves more to gain was too long [trial]
    RETREAT_SHARE = 0.15  # of such a step, that is taken instead [trial]
    FAR_GAIN_A_PARAMETER = 10  # a mode that gains more is too far away for its curvature to be trusted [trial]


class Hierarchy:
    """The start and the coordinates of a model with groups. They change how fast it mixes, and not the posterior."""

    DESIGN_POINTS = 64  # [trial]
    MOST_ROUNDS = 25  # [bound]
    SIMULATIONS = 512  # for one round [trial]
    SETTLED_MEAN = 0.4  # the typical change of a mean in the last round, in sds [trial]
    ROUNDS_ALONE = 3  # that most starts need. Later ones are averaged [trial]
    NEAR_MEAN = 3.0  # while that change is below this [trial]
    SETTLED_SD = 0.25  # and of the log of an sd [trial]
    FIRST_SCORE = -0.5  # each sd starts at this normal score of its prior [trial]
    FIRST_SPREAD = 0.5  # and with this uncertainty [trial]
    RADIUS = 2.0  # the most that those scores move in a round [trial]
    LONGEST_STRIDE = 0.5  # of any group's parameters in a round, in units of `stride_limit` [trial]
    MOST_TOGETHER = 48  # deviations whose joint curvature is kept, where groups have ties between them [bound]
    DIFFERENCE = 0.01  # in sds, for the curvature [trial]
    PROBED_POINTS = 16  # at which it is measured [trial]
    LATEST_SHARE = 0.5  # of the quadratic, that each round of the warm-up renews [trial]


class Division:
    """Which components are summed exactly. That has no error, and its time doubles with each node of width."""

    AFFORDABLE_ENTRIES = 2**18  # for a whole network: half a millisecond a value, and so seconds a fit [trial]
    ENTRIES_A_NODE = 16  # up to here elimination keeps up with simulation, however large the network [trial]
    ENTRIES_LIKE_A_POOL = 8192  # take as long as the smallest simulated component [trial]
    LARGE_SIZE = 5000  # nodes: a larger component that is not sparse is not worth a search for an order [bound]
    SPARSE_TIES = 2  # a node [bound]
    SMALL_SIZE = 16  # nodes: smaller components are simulated together, which saves overhead [trial]
    LUMP_SIZE = 128  # nodes that are so joined [trial]
    MOST_LUMPS = 16  # [bound]
    NARROW_VECTORS_ABOVE = 2**22  # entries: larger tables hold two thetas at a time, to spare memory [bound]


class Simulation:
    """How much the tempered engine simulates. More costs time once; less leaves more of mcse to the likelihood."""

    DESIGN_POINTS = 512  # that stand for a posterior [trial]
    # Shares of the variance that the goal allows a posterior mean:
    AIMED_SHARE = 0.4  # what simulation is meant to take [trial]
    ENOUGH_SHARE = 0.7  # what it may take when the warm-up ends [trial]
    TOO_LARGE_SHARE = 0.85  # and during sampling, before it is simulated again [trial]
    AIMED_ROUGHNESS = 0.04  # half of what is trusted [trial]
    ENOUGH_ROUGHNESS = 0.065  # when the warm-up ends. With less margin, the final check would often fail [trial]
    FIRST_MARGIN = 1.3  # on the size that would do if simulations were independent [trial]
    SIZE_A_TERM = 40  # with fewer, the inverse of a simulated covariance is noticeably too large [theory]
    FEW_TERMS = 6  # an expansion is judged by its worst term, so its size grows with the terms from here [trial]
    TERMS_TO_DOUBLE = 30  # and is doubled here [trial]
    GROWTH = 1.5  # of a size, after a failed check [trial]
    MOST_GROWTH = 16  # in one step [bound]
    LARGEST_SIZE = 2**22  # [bound]
    MOST_ATTEMPTS = 7  # [bound]
    MOST_ATTEMPTS_AT_FAULT = 2  # where a method has failed, which more simulation seldom mends [trial]
    FRESH_SHARE = 0.25  # of the size, for the final check. More would find smaller faults [trial]
    FEWEST_FRESH = 400  # [trial]
    ERROR_POINTS = 1024  # at which the error is measured [trial]
    GROUPS_TOGETHER = 10  # components whose errors add up in one posterior, where terms vary between groups [trial]
    ESCAPING = 1.5  # a distance of the draws from what was simulated, as `strayed` gives it, that alarms [trial]
    ESCAPED = 6  # and one that only a flat prior allows [trial]
    LOCALISED = 50  # the error's mean variance over its median, from which a few far draws cause it [trial]
    STRANDED = 8  # the fall in log likelihood, beside other lanes', at which a lane is moved to one of them [trial]
    STORED_BITS = 2**26  # of states kept for later draws. More make those more varied, and the run file larger [bound]
    STORED_STATES = (1024, 16384)  # the fewest and the most [bound]
    OWN_THREADS_SHARE = 0.2  # of the nodes: a larger component has all threads to itself [trial]


class Mechanism:
    """A logistic missingness mechanism, as a few further terms on the missing nodes. More are exact and slow."""

    EXAMPLES = 128  # draws of its parameters, from which those terms are found [trial]
    EXAMPLE_SPREAD = 2  # how many times as wide as its posterior seems [trial]
    PRECISION = 1e-5  # the share of the largest term, below which one is left out [trial]
    MOST_TERMS = 48  # [bound]
    DIFFERENCE = 1e-4  # in prior sds, for its gradient [theory]


class Method:
    """Which method simulates a component first. A wrong first choice costs time, since the other is tried next."""

    SMALL_SIZE = 200  # nodes, up to which ladders are short and a normal approximation is poor [trial]
    NEARLY_NORMAL_SIZE = 500  # nodes, from which one phase is nearly normal if its chains soon coalesce [trial]
    LONGEST_LADDER_SIZE = 5000  # nodes [trial]
    LARGEST_POOL_SIZE = 100_000  # nodes [bound]
    HOPELESS_POOL = 30  # times the most samples: a pool that needs more is not tried [bound]
    FEWEST_SWEEPS = 96  # that chains get to coalesce [trial]
    PATIENT_SWEEPS = 256  # and where ladders would be the next resort [trial]
    PROBED_POINTS = 16  # at which they try [trial]
    TRIMMED_SHARE = 0.02  # of the design points at each end, that those leave out [trial]


class Rivalry:
    """When `auto` turns from tempered to exchange for speed. A wrong turn costs time, since it can turn back."""

    MARGIN = 1.4  # times as quick, that exchange must be. Later commands are quicker after tempered [trial]
    MOST_SWEEPS = 512  # in which plain chains must coalesce [trial]
    # What exchange is expected to need:
    SHARE_OF_COALESCENCE = 0.7  # sweeps, over those in which most chains coalesce [trial]
    FEWEST_SWEEPS = 4  # [trial]
    TIME_A_PARAMETER = 7  # its autocorrelation time, in iterations [trial]
    WARMUP_ESS = 600  # what its warm-up would have been worth [trial]


class Coalescence:
    """Whether chains from unlike starts become one. Waiting longer finds more that do."""

    STOPS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)  # sweeps, for a look [trial]
    QUICK_SWEEPS = 16  # after which jumps are tried [trial]
    FEWEST_TO_GIVE_UP = 32  # sweeps [trial]
    TOLERANCE = 0.05  # nodes that may differ, over the root of the size: a tenth of an sd of the count [theory]
    FEW_APART = 0.25  # of the chains: where no more are apart, they are waited for [trial]
    STALLED = 0.8  # of their distance at half the sweeps: chains that keep more are given up [trial]
    CLOSING = 0.5  # likewise, for plain chains that compete with jumps [trial]
    DEAR_JUMPS = 1.5  # the slowdown from which plain chains get a chance too [trial]
    PLAIN_TRIAL = 64  # sweeps with jumps, whose time that chance may take [trial]
    LARGE_SIZE = 10_000  # nodes, above which four points are tried and not sixteen [bound]
    TRIAL_NODES = 2**14  # nodes times groups of chains, in a trial that draws will rest on [trial]
    DRAWS_A_GROUP = 64  # of those chains [trial]
    MARGIN = 1.5  # on the sweeps of a small network, where a trial can miss a rare slow chain [trial]
    MARGIN_IF_SLOW = 2  # slow chains wait at a barrier, and their times have a long tail [theory]
    RECORDS = 5  # that are made in the time that chains take to coalesce [trial]
    STRAGGLERS = 0.1  # of the chains that coalesce at all: the share that is not waited for within a phase [trial]


class Jumps:
    """Moves of a tight group as a whole. They cross barriers that sweeps cannot, and each takes several sweeps."""

    TIME_SHARE = 4  # the time in jumps, over that in sweeps [trial]
    SMALLEST_GROUP = 8  # nodes: single updates turn over smaller ones [trial]
    TRIALS = 2  # of each group, to see whether it has two phases [trial]
    LARGEST_FLIP = 256  # nodes that the exchange engine toggles together [trial]
    MOST_LINKS = 1_000_000  # pairs and triples, beyond which groups take too long to find [bound]


class Ladder:
    """Replica exchange. Closer rungs swap more often, and there are more of them to sweep."""

    SPACING = 1.0  # in thermodynamic length, at which neighbours swap about half the time [theory]
    COARSE_SPACING = 2.5  # a pilot with a wider gap is repeated [trial]
    FIRST_RUNGS = 6  # [trial]
    MOST_RUNGS = 96  # [bound]
    PILOTS = 3  # [bound]
    PILOT_SCANS = 16  # [trial]
    RENEWED_SHARE = 0.95  # of the upper states that must have been at the foot, before any is recorded [trial]
    ROUGH_PATIENCE = 10  # scans a rung that this may take, in the search [trial]
    PATIENCE = 1000  # and otherwise [bound]
    MOST_THIN = 16  # scans between records, where scans are cheap [trial]
    RECORDS_A_RENEWAL = 16  # that are worth making in the time that renewal takes [trial]
    MOST_GAPS = 2**18  # held in memory for one group of lanes [bound]
    QUADRATURE_POINTS = 6  # along the heat, for the level of one phase [trial]
    SWEEPS_A_DRAW = 4  # that count as one independent draw, in planning a level's precision [trial]
    FEWEST_LEVEL_SCANS = 16  # [trial]


class Pools:
    """A pool assumes no shape. Each sample makes it more precise, and every value of the likelihood slower."""

    MOST_SAMPLES = 2**18  # [bound]
    FEW_PARAMETERS = 4  # [trial]
    DILUTION = 1.25  # times the samples for each further parameter, since each point has fewer near it [trial]
    FEWEST_RECORDS = 16  # at each anchor [trial]
    MOST_ANCHORS = 256  # [bound]
    MOST_DEAR_ANCHORS = 64  # where sweeps are dear, since each ladder must be burnt in [trial]
    PARAMETERS_TO_DOUBLE = 4  # the anchors [trial]
    ROUGH_PARAMETERS_TO_DOUBLE = 8  # and in the search [trial]
    # Anchors are spread wider than the posterior, to cover its tails. That costs more with more parameters.
    LEAST_WIDENING = 1.1  # [trial]
    MORE_WIDENING = 0.8  # over 2 more than the number of parameters [trial]
    FAR_SDS = 2.8  # beyond a typical design point's distance, from which one lies in a long tail [trial]
    FAR_SHARE = 1 / 8  # of the anchors, that such points may take [trial]
    EXTRAPOLATION_MARGIN = 1.3  # times the farthest anchor's distance, beyond which psi goes on as a quadratic [trial]
    RECORDS_AS_ONE = 2  # correlated records, when they are weighed against the ladders' own psi [trial]
    GUESS_PRECISION = 0.1  # of the trapezoid rule's psi, as a prior for MBAR [trial]
    REFRESH_SWEEPS = 5  # that turn a stored state into a new draw [trial]
    LEVEL_GENEROSITY = 2  # on the time for psi's level, since a fit by pools is the slower too [trial]


class Strata:
    """The phases of a pool by plain chains. Each is reweighted by itself, and its level is measured apart."""

    PILOT_RECORDS = 8  # in the second half of the burn-in, that show which phases hold their chains [trial]
    TRADES = 32  # of anchors, that each chain is offered after each of those records [trial]
    MOST_HIDDEN = 1 / 8  # of the probed points, at which two chains of one phase may have stayed apart [trial]
    MARKS = (0.4, 0.5, 0.6)  # shares of the way between two such chains [trial]
    FEWEST_CROSSING = 1 / 16  # of the chains, that must cross each mark if the two are to count as one phase [trial]
    AXES = 2  # along which barriers are sought [trial]
    STILL = 0.02  # a chain's squared step, over that between two chains, below which an axis is tried too [trial]
    MOST = 4  # phases [bound]
    LEAST_SHARE = 1 / 8  # of the chains, that each phase gets [trial]
    OUTWEIGHED = 50  # in log weight: a phase that is so far below another at every anchor gets no chains [trial]
    WEIGHING_SCANS = 4  # from which that is judged, after as many to settle [trial]
    MOST_WEIGHED = 12  # phases, for which it is judged [bound]
    WEIGHED_ANCHORS = 32  # at which it is judged [trial]
    LEVEL_SHARE = 0.15  # of the time for the records, that the levels take [trial]


class Mbar:
    """The solution of a pool's weights."""

    LONGEST_STEP = 1.5  # of Newton's method, in log weight. Longer ones overshoot where anchors hardly overlap [trial]
    MOST_STEPS = 30  # [bound]
    PRECISION = 2e-3  # in log weight, far below the simulation's error [trial]
    ROUGH_FACTOR = 10  # times that, in the search [trial]
    REPLICATE_STEPS = 2  # from the whole's solution to each jackknife replicate's [trial]
    CURVATURE_CELLS = 2**21  # samples times anchors, from which the curvature is estimated [bound]


class Expansion:
    """An expansion of each phase is quick to evaluate whatever the number of terms, and assumes near normality."""

    FEWEST_RECORDS = 8  # of each chain [trial]
    FEWEST_CHAINS = 4  # that must stay in a phase for it to be expanded [trial]
    MOST_PAIRS_OF_GROUPS = 8  # of lanes. More chains fit the skew of more parameters, but each must settle [trial]
    CHEAP_NODES = 2**20  # nodes times chains, that are run however few the parameters [trial]
    TERMS_A_SWEEP = 10  # whose statistics take as long, so that better records are worth further sweeps [trial]
    BENDING_SD = 0.15  # a node is followed exactly if the anchors move its log odds by more than this [trial]
    MOST_BENDING = 2048  # such nodes [bound]
    MISFIT = 0.03  # the squared error allowed in the score, in posterior sds [trial]
    MISFIT_A_DIMENSION = 0.01  # more [trial]
    MOST_STRAYS = 0.1  # of the chains, that may change phase [trial]
    THIRD_PHASE_WEIGHT = 1e-6  # a third phase with more suggests others, which are then sought [trial]
    OUTWEIGHED = 20  # in log weight: a phase that is lighter by more does not matter [theory]
    UNFAMILIAR_SDS = 6  # from each known phase's marginals, at which a chain is in another [trial]
    FEWEST_LEVEL_SCANS = 4  # for the weights of the phases [trial]
    PILOT_SCANS = 8  # that show how many a level needs [trial]


class Ridges:
    """Tracing the posterior where a logistic missingness mechanism makes it a ridge."""

    FEWEST_MISSING = 200  # outcomes. With fewer it is nearly straight [trial]
    VALUES = 9  # of the outcome's parameter in the mechanism, at which it is traced [trial]
    DEGREE = 6  # of the polynomial through those [trial]
    REACHING_DEGREE = 2  # likewise, for reaching beyond them [trial]
    FIRST_REACH = 0.5  # to each side of the prior's mean, in log odds [trial]
    SECOND_REACH = 2  # times that [trial]
    GROWTH = 0.5  # of its length: the most that an end moves in a round [trial]
    RADIUS = 3  # in sds: the most that a crest moves in a round [trial]
    NEGLIGIBLE = 9  # the fall in log density to which it is followed [theory]
    SMALL = 6  # and the least fall at its ends that will do [theory]
    FILLED = 0.6  # the least share of its length that the posterior must take up [trial]
    PRECISION = 0.1  # the gain in log density at which Newton's method stops [trial]
    MOST_ROUNDS = 16  # [bound]


class Strips:
    """An expansion along a ridge. Higher degrees follow psi more closely, and are noisier."""

    SHORTEST = 2.5  # the sd of the design points along it, in sds of the statistics, from which it is used [trial]
    MARGIN = 1.15  # its length, over that of the design points [trial]
    SIDE_MARGIN = 8  # in sds of the statistics [trial]
    SHORTEST_ARM = 0.25  # the sd across it, from which a direction gets chains of its own [trial]
    MOST_ARMS = 8  # such directions [bound]
    DILUTION = 2.5  # records that are worth one independent simulation, since each serves only its own place [trial]
    FEWEST_RECORDS = 3  # of each chain [trial]
    RECORDS_A_DIMENSION = 4  # more at each place, since each has a control variate to fit [trial]
    COLLINEAR = 1e-4  # a control variate's size, as a share of the largest, below which it is left out [trial]
    MIDDLE_DEGREE = 4  # [trial]
    SLOPE_DEGREE = 9  # [trial]
    CURVATURE_DEGREE = 8  # [trial]
    WALL = 2  # times psi's own curvature, that it has off the strip [trial]


class Blocks:
    """Nearly separate blocks, each with its own pool. Looser limits admit networks that then fail the check."""

    QUICK_SWEEPS = 32  # a component whose chains coalesce in these is simulated whole [trial]
    SMALLEST = 20  # nodes [trial]
    MOST_LINKS_OUT = 0.08  # of a block's links [trial]
    MOST_BETWEEN = 0.04  # of all links [trial]
    REFINEMENTS = 4  # times that nodes move to their neighbours' block [trial]
    MOST = 12  # blocks, so that each can have two clusters [bound]
    COMBINATIONS = (4096, 16384, 50_000)  # tried in turn. More follow the links better, and are slower [trial]
    MOST_CLUSTERS = 8  # of a block [trial]
    CLUSTERING_STEPS = 8  # [trial]
    # For measuring what the combinations miss:
    POINTS_A_SIMULATION = 0.15  # [trial]
    POINTS = (256, 4096)  # the fewest and the most [bound]
    DRAWS_A_POINT = 64  # [trial]
    RIDGE = 0.2  # on the clusters' offsets, which keeps that of a rare one small [trial]


class Auxiliary:
    """The exchange engine's auxiliary chain. Each sweep costs time at every step; too few bias the posterior."""

    SWEEP_NODES = 2000  # sweeps times nodes at the start: small networks start generously [trial]
    FIRST_SWEEPS = (4, 16)  # the fewest and the most [trial]
    MOST_PLAIN_SWEEPS = 48  # beyond which groups are flipped instead [trial]
    FEWEST_FLIP_SWEEPS = 16  # [trial]
    LEAST_FLIP_LIMIT = 64  # sweeps with flips that are allowed, however dear [bound]
    COMFORTABLE = 0.2  # of the tolerance: the margin that a choice needs, to pass again on other draws [trial]
    COMFORTABLE_WITH_FLIPS = 0.5  # thinner, since those sweeps are dear [trial]
    LARGEST_GAP = 6  # sds: a chain that is stuck in the wrong phase counts as this much [trial]
    MOST_BATCHES = 6  # of a check [bound]
    LARGE_SIZE = 10_000  # nodes, above which a glance chooses the first sweeps, since each is dear [trial]


class Drawing:
    """Choosing how outcomes are drawn."""

    QUICK_SWEEPS = 32  # within which chains that forget are used at once [trial]
    SWEEPS_BEFORE_TEMPERING = 64  # [trial]
    MOST_TEMPERED_APART = 0.5  # the share of the variables up to which only the slow components are tempered [trial]
    MARGIN = 1.5  # on the sweeps in which the other components' chains met [trial]
    MOST_SWEEPS = 1024  # [bound]
    UNSOUND_SWEEPS = 256  # of chains that never forgot, and are reported [bound]
    MOST_ENTRIES = 2**24  # of an elimination's tables [bound]
    ELIMINATED_ENTRIES = 2**25  # those, times the groups of draws [bound]


class Forecasts:
    """Simulating a study forwards, with many copies of the network side by side."""

    OUTCOMES = 2_000_000  # of nodes, that a forecast simulates unless the user says how many draws [trial]
    TRAJECTORIES = (256, 4096)  # the fewest and the most of those [bound]
    CELLS_AS_COPIES = 2**13  # in one polynomial. More have less overhead, and wait longer for their slowest [trial]
    CELLS_IN_LANES = 2**15  # whose lags are computed together, and stay in the cache [trial]
    CELLS_A_TASK = 2**16  # of one time, in all the trajectories that one core follows together [trial]
    REHEARSED = (2, 16)  # the fewest and the most trajectories on which plain chains are tested [trial]


class Mle:
    """Maximum likelihood by simulation."""

    LARGEST_RATIO = 0.1  # the convergence t-ratio that MPNet and ALAAMEE accept [theory]
    NODE_SIMULATIONS = 2e8  # nodes times simulations [trial]
    SIMULATIONS = (3000, 30_000)  # the fewest and the most [trial]
    MOST_ATTEMPTS = 4  # [bound]
    PRECISION = 1e-4  # in log likelihood [trial]
    NARROWING = 0.4  # of the standard errors, for the design points: only the estimate's neighbourhood matters [trial]


class Gaps:
    """Imputing covariates and earlier outcomes."""

    INTERCEPT_SD, SLOPE_SD = 10.0, 2.5  # the priors of a column's regression, on standardised predictors [convention]
    CLASSES = (10, 30)  # the fewest and the most into which a column of many numbers is cut [trial]
    VALUES_A_CLASS = 10  # [trial]
    MOST_DUMMIES = 30  # of one predictor [bound]
    NEAR_ENOUGH = 1.0  # the squared length, in sds, of a step towards a regression's mode that is its last [trial]
    CANDIDATES = (1, 256)  # the fewest and the most from which a regression's parameters are resampled [bound]
    CANDIDATE_CELLS = 20_000  # those candidates, times the rows and the classes [trial]
    TURNED = 0.75  # the share of outcomes for which the other value is tried. With all, even odds would cycle [theory]
    POOL = 512  # simulated states [trial]
    LEAST_EFFECTIVE = 128  # of them, for the pool to serve [trial]
    MOST_IN_A_BATCH = 2048  # units [bound]
    SWEEPS = 2  # over all units, between two fits [trial]
    WARM_UP = 4  # fits that are not kept [trial]
    ESS_OF_A_FIT = 100  # [trial]
    FEWEST_IMPUTATIONS, FEWEST_IN_A_SHARD = 20, 8  # from which their spread can be judged [convention]
    PATIENCE = 2  # the most imputations, over what independent ones would need if the gaps hid everything [bound]
    TRUSTED_ERROR = 0.1  # posterior sds [convention]
    MOST_CORRELATION = 0.95  # between one imputation's means and the next's [bound]
    MOST_TIES = 2_000  # of the senders from whom the regression of ties is learnt [trial]
    SMALL_BLOCK = 200  # nodes, up to which everyone in a block is a candidate for each nomination [trial]
    SMALL_SET = 64  # nodes, up to which all who share a label, such as a class, are [trial]
    MOST_BY_PATHS = 400  # of those who are three steps away [trial]
    FAR_PAIRS = 32  # that stand for the rest of a larger block [trial]
    IN_EFFECTS = 16  # imputations, at most, for effects and predictions [trial]
    IN_A_PROGRAMME = 8  # for choosing people [trial]
    IN_REPLAYED_EFFECTS = 4  # each of which takes many replays [trial]
    IN_A_REPORT = 6  # for those that a report computes for itself [trial]
    EFFORT = 1.5  # that later commands spend on all imputations, in multiples of that on one data set [trial]
    LEVEL_ERROR = 0.05  # that is aimed at, in the log likelihood with the gaps averaged out [convention]
    CYCLES, POWERS = 8, (4, 64)  # of the power, from 1 to 0 and back; and the fewest and most steps each way [trial]
    MOST_BATCHES = 3000  # of units, in all those cycles, unless the fewest steps need more [bound]
    MOST_HIDDEN = 0.5  # the share of a node's cells that may be unknown, for the rest to predict its ties [convention]
    OTHER_PAIRS_A_TIE = 5  # that are kept for it [trial]


class Joint:
    """The joint chain of gaps and parameters. A *round* updates every gap, and then makes some draws."""

    DRAWS_A_ROUND = 3  # [trial]
    WITHIN_OVER_BETWEEN = 3.5  # a parameter's variance given the gaps, over what their slower change adds [trial]
    SAMPLES_AT_THE_CENTRE = 3  # of the statistics in all lanes, from which a round finds the slopes [trial]
    SEARCH_ROUNDS = 12  # of the pilot [trial]
    TUNING_ROUNDS = (6, 10)  # in each of its later stages [trial]
    SAMPLES_A_ROUND = 6  # of the statistics in all lanes, from which the pilot learns the information [trial]
    WARM_UP = 8  # rounds of each chain, after the pilot [trial]
    ACCEPTANCE = 0.55  # that the steps are tuned for [trial]
    NOISE = 0.05  # the variance of a gain that the walks are tuned for [trial]
    MOST_NOISE = 0.12  # in the gains of the gaps, beyond which the penalty may not undo it [trial]
    MOST_WALK_STEPS = 64  # [bound]
    MOST_MOVES = 12  # of the parameters, for one draw [bound]
    MEMORY = 0.25  # the correlation with their past that simulated outcomes may keep between two moves [trial]
    MOST_SWEEPS = 128  # within which simulated outcomes must forget any start [bound]
    SPREAD_CANDIDATES = 8  # near the present spreads [trial]
    FRESH_CANDIDATES = 12  # anywhere [trial]
    FEWEST_IN_A_STRETCH = 16  # rounds [trial]
    FEWEST_ROUNDS = 40  # of a chain [bound]
    GROWTH = (1.15, 2.5)  # the least and the most by which a judgement multiplies the rounds [trial]
    FIRST_ROUNDS = 0.6  # of all chains, for each effective draw that is asked for [trial]
    MOST_ROUNDS = 40  # likewise [bound]
    IMPUTATIONS = 32  # that are kept for later commands [trial]
    DRAWS_AN_IMPUTATION = 64  # [trial]
