"""Every tuning of the solver. They decide how soon a study is proved, and no bound rests on any of them.

The margins that make up for floating point are another matter, and are in `tolerances.py`. A *share of the gap* is a
share of the gap that the user allows, in money.
"""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class DispatchOptions:
    """The LP of one period."""

    batch: int = 12
    """How many broken limits join it at once, for each block. Relieving the worst relieves most of the others."""
    spare_limits: int = 100
    """It is built afresh once it holds this many limits for each block, beyond twice those that bind."""
    dense_buses: int = 400
    """Up to this many buses, a dense matrix of sensitivities beats a sparse solve."""
    compile_after: float = 20_000
    """A process takes a second to load the compiled code, once its LPs times the root of the buses pass this."""
    dense_rows: int = 24
    """The compiled simplex method takes the LPs that have no more balances than this, of islands and of stocks."""
    shared_blocks: int = 24
    """Periods share their LPs if they have no more blocks than this."""
    margin_steps: int = 64
    """How many numbers of deviations the screening of flow margins tells apart."""
    cached_buses: int = 70_000
    """Buses times topologies whose LPs stay in memory."""
    cached_numbers: int = 3_000_000
    """Numbers in the dispatches that stay in memory. The search, the cuts and the proof often ask for the same one."""


@dataclass(frozen=True)
class AdversaryOptions:
    """The search for the worst realisation, and the proof that none is worse."""

    cached_cases: int = 40_000
    """Cases whose bounds stay in memory, for the next schedule with the same jobs out in that period."""
    few_contingencies: int = 6
    """With more than this, contingencies are screened, and only those that may matter are dispatched."""
    most_surveyed: int = 300
    """This many single failures are dispatched in one period of the first schedule."""
    most_beside: int = 600
    """The most cases in which they are also dispatched beside the outages of its other periods."""
    suspects: int = 1
    """For each new state, how many are dispatched of those that overload most, cut off most, and lose most output."""
    screened_first: int = 2
    """So many of the dearest periods are screened before the others."""
    worth_a_rule: int = 5
    worth_a_base: int = 16
    """The fewest contingencies for which another rule is made, and rules for a failure that they share."""
    loadings: tuple[float, ...] = (1.0, 0.7, 0.4)
    """The shares of their ratings to which those rules load the branches that an earlier one overloads."""
    worth_headroom: int = 32
    """For no more contingencies than this, the only rule is the one that uses the whole ratings."""
    rows_a_dispatch: float = 3
    """Headroom on this many branches is taken to cost as much time as dispatching one more contingency."""
    retried: int = 3
    """How many of a case's earlier worst realisations are tried again under a new schedule."""
    runners_up: float = 1.3
    """For each period that takes an allocation, how many of the periods that come closest to taking it get a cut."""
    exact_elements: float = 5e7
    """Array elements that the dynamic programme may touch, about a second's worth, before it prices the budgets."""
    few_deviations: int = 10
    """With no more deviations than this, branching on them one by one is as quick as anything."""
    most_balances: int = 6
    """Branching on prices starts from a cone for each combination of the signs of this many balances at most."""
    compared_rays: int = 9
    """How many of a cone's heaviest rays are considered for a split."""
    first_nodes: int = 12
    """The nodes for each case in the first proof that branches."""
    node_growth: int = 4
    """The factor on the nodes after a proof that had too few."""


@dataclass(frozen=True)
class MasterOptions:
    """The master problem."""

    patience: int = 8
    """A cut or a pattern is dropped after this many relaxations in which it carried no weight."""
    recalled: int = 3
    """A leaf of the tree remembers those that carried weight in so many of its latest."""
    longest_outages: float = 60
    """Up to this mean duration in periods, it is written on the starts alone."""
    stale_share: float = 0.1
    """Such rows are deleted once they are this share of all rows."""
    narrow: float = 3
    """Within this many gaps of the relaxation, branching only has to show that nothing beats the cutoff."""
    dive_divisor: int = 6
    """Each step of a dive fixes one start, and one more for this many jobs that are still fractional."""
    rounding_gap: float = 0.01
    """The relative gap of the MILP that finds the legal schedule nearest to a fractional one."""
    first_nodes: int = 20
    """The most nodes in the search for a first schedule that keeps close to the requests."""


@dataclass(frozen=True)
class CutOptions:
    """Benders cuts and hull cuts."""

    hints: int = 3
    """How many contingencies that were the worst in one period are tried in the others."""
    paid_share: float = 0.9
    """A subproblem is not solved if it could not pay this share of what its allocation is worth to the adversary."""
    all_every: int = 4
    """One round in this many solves all the master's subproblems, and the others only those that bear weight."""
    stall_rounds: int = 8
    """A family of cuts has stalled when this many rounds together gain less than its `progress`."""
    benders_progress: float = 0.1
    hull_progress: float = 0.03
    """For both: the share of the gap that is worth another round."""
    finest_gap: float = 1e-5
    """Progress is measured against a relative gap of at least this, so that a stalled family ends."""
    stabilise_above: float = 3
    """Benders cuts are made at the stability centre while the master is off by this many times their `progress`."""
    enumerated: int = 12
    """How many jobs of a period have their sets enumerated for a hull cut."""
    hull_rounds: int = 2
    """Rounds of dispatching the sets of outages that a hull cut rests on."""
    few_allocations: int = 4
    """With few jobs and from two to this many allocations, the hull is built at once and not cut by cut."""
    trial_share: float = 0.2
    """The share of a job that is taken out to measure how much a fractional outage understates its cost."""


@dataclass(frozen=True)
class ReducedOptions:
    """The reduced LPs."""

    markup: float = 1.5
    """A row may be broken at this many times the highest price that it has had."""
    surveyed: int = 80
    """So many jobs, the lines and then the largest units, are each dispatched to see which limits they make bind."""
    most_columns: int = 3000
    """A dense reduced LP with more columns than this costs more than it is worth."""
    all_columns: int = 1_000_000
    """With more than this in all, as for hundreds of scenarios, they would take gigabytes."""
    most_lines: int = 32
    """So does one with more line jobs than this, times its blocks, as each brings five rows."""
    cached_numbers: int = 30_000_000
    """Beyond this many numbers in their matrices, those that are not in use are forgotten."""


@dataclass(frozen=True)
class LagrangianOptions:
    """Lagrangian cuts. The *heat* is the mean temperature times the number of outages."""

    progress: float = 0.01
    stall_rounds: int = 3
    """They have stalled when so many rounds together gain less than that share of the gap."""
    climbs: int = 4
    steps: int = 30
    """A round has so many climbs of so many steps."""
    checks: int = 2
    check_share: float = 0.05
    """Between climbs, so many sets of each period are dispatched. Together they may be off by this share of the gap."""

    hottest: float = 1.0
    coldest: float = 0.03
    """For both: the heat, as a share of the gap that is open."""
    worthwhile: float = 0.05
    """The heat stays as it is after a climb whose second half gained this share of it."""
    least_stake: float = 0.5
    """The jobs share it by what their outages are paid, and each counts as paid this share of the mean besides."""
    cooling: float = 0.6
    warming: float = 1.3
    """For both: the most that it changes by in one climb."""
    least_share: float = 0.1
    """In sizing a step, every job counts as wanted by this much more. Longer steps outrun the search."""
    fall: float = 0.3
    trim: float = 0.95
    """For both: the share of its regret by which a multiplier may fall in a step, and falls in a cut."""
    momentum: float = 0.4
    rule_momentum: float = 0.9
    """For the multipliers of the outages, and of the rules."""
    shift: float = 0.5
    """How far the weights of the plays move towards the master's in a round."""
    least_weight: float = 0.02
    """A play with less is dropped. The weights of a period add up to 1."""

    mixes: int = 20
    """Frank-Wolfe steps before each search, and after it."""
    drawn: int = 5
    """A search dives on the jobs that are no larger than the largest of so many that are drawn."""
    group_steps: int = 5
    swaps: int = 8
    """For both: the steps of that kind that a search tries."""
    solves: int = 3
    """The most swaps that it dispatches."""
    borrow: float = 0.3
    kick: float = 0.3
    """The chances that it begins from another period's set, and with one more job out."""
    spare_sets: int = 64
    """A period keeps this many more sets than it has jobs."""
    cuts: int = 128
    """How many Benders cuts it keeps, to rule out steps of the search."""

    slack: float = 0.04
    """Branching may leave the constants this share of the gap too low in all."""
    nodes: int = 500
    """After this many it settles for less and less."""
    node_growth: int = 3
    most_nodes: int = 13_500
    """The nodes grow by that factor, up to this, while settling is what holds the bound back."""
    few_nodes: int = 30
    """A period that needed no more than this gets no new lift-and-project cuts."""
    separations: int = 10
    cut_progress: float = 0.1
    """The most rounds of those cuts, and the share of the root's gap that is worth another few."""


@dataclass(frozen=True)
class CriticalOptions:
    """The jobs that the adversary's attacks follow. Here the *gap* is the one that is open."""

    wide: float = 10
    stall: float = 0.3
    """They are looked for at that many times the allowed gap, or once Lagrangian cuts gain less than this share."""
    least_harm: float = 0.25
    """One of them must do this share of the gap in harm, or their spreading must take as much off the attacks."""
    tried_periods: int = 10
    """Harm is measured in so many periods."""
    most_jobs: int = 6
    least_stake: float = 0.01
    """No more than so many are critical, each with this share of the highest stake."""
    blame: float = 0.1
    """An attack is put down to them if their harms come to this share of what it adds."""
    same_chance: float = 0.1
    """Policies whose chances differ by no more than this count as the same."""
    price_share: float = 0.9
    """Schedules are told apart by whether their weakest attack adds this share of what a policy's did."""
    hints: int = 6
    """How many contingencies are tried in an attack."""
    cutoff_share: float = 0.5
    """The tree aims this share of the allowed gap below the cheapest schedule."""
    lead: float = 0.2
    """A leaf is left once it is above the lowest by this share of the gap."""
    far: float = 0.3
    near: float = 0.03
    """For both: a share of a leaf's gap. A step that promises the first is taken at once, and none below the second."""
    tail: float = 0.06
    tail_rounds: int = 3
    """Whatever they promise, a leaf's cuts have stalled once so many rounds together gain less than that share."""
    close: float = 5
    """Within this many times the allowed gap, the hull of a leaf is over as many jobs as any other."""
    rounds: int = 12
    more_rounds: int = 6
    """For both: of cuts before the first search, and how many more before each later one."""
    held_rounds: int = 2
    changed: float = 0.3
    """Once the gap is not wide, so many of Lagrangian cuts follow each change in cost by this share of that allowed."""
    progress: float = 0.02
    """Other steps have a turn once those rounds and their search close less than this share of the gap."""


@dataclass(frozen=True)
class SearchOptions:
    """The local search."""

    tries: int = 12
    """Steps of annealing in a round, for each outage."""
    polishes: int = 3
    """Rounds spent on a schedule that is good enough already."""
    repairs: int = 3
    """Times that a schedule may be repaired for what its dispatch has shown."""
    least_gain: float = 0.3
    """The descent moves an outage only if that gains this much of its own share of the gap."""
    most_cuts: int = 128
    """The cuts of a period that its estimate is made of."""
    noise: tuple[float, ...] = (0.0, 1.5, 6.0)
    """In units of the temperature: how far from its cheapest start an outage may stray, in ever bolder steps."""
    most_displaced: int = 3
    """How many other outages may make way in one step."""
    many_outages: int = 25
    """With this many, the rounds that trust the cuts are compiled."""
    first_seconds: float = 1.0
    """If a MILP has no first schedule for that many by then, those rounds look for one."""
    first_work: int = 40_000_000
    """They leave it to the MILP again after this many steps times outages."""
    quick_factor: int = 25
    """They take this many times the steps."""
    lifted: int = 4
    """The most outages that one of their steps lifts."""
    first_heat: float = 3.0
    coldest: float = 0.01
    """For both: factors on the usual temperature, at the start of the first compiled round and at the end of each."""
    full_heat: int = 48
    """A dispatched round with fewer steps than this for each outage is cooler in proportion."""
    line_heat: float = 0.2
    """The factor on the temperature with many line jobs, since the gap there is mostly the lower bound's."""
    polish_factor: float = 2.25
    """Where no proof waits on the schedule, the search aims this many times closer than the gap asks."""


@dataclass(frozen=True)
class ExactSearchOptions:
    """The annealing on the reduced LPs."""

    hottest: float = 0.3
    coldest: float = 0.002
    """For both: the temperature times the number of outages, as a share of the gap that is open."""
    widest: float = 3
    """For the coldest, that gap counts as no more than this many times the one allowed."""
    restart_tries: int = 400
    most_restarts: int = 16
    """Half of a round is restarts of so many steps for each outage, or of more if there would be too many."""
    restart_heats: tuple[float, float] = (0.02, 0.3)
    """Each begins at a temperature between these shares of the most by which any outage's start matters."""
    restart_end: float = 20
    """It ends at this many times the coldest."""
    most_surprisal: float = 20
    """A start that the relaxation shuns costs up to this many temperatures more."""
    least_odds: float = 0.05
    """It is aimed at this often, for each time that the job's likeliest start is."""
    run_tries: int = 20
    """Steps for each outage between two changes of the temperature and of each thread's periods."""
    check_every: int = 5
    check_share: float = 0.001
    """After so many runs the schedule is dispatched in full. A period may be off by this share of the gap."""
    lifted: int = 4
    """The most outages that a step lifts."""
    focus: float = 10
    least_focus: float = 0.01
    """An outage whose start matters by less than so many temperatures leads fewer steps, down to this share."""
    cuts: int = 96
    lasting_cuts: int = 32
    """For each period: the room for cuts that it learns, and how many it takes from the pool."""
    plays: int = 3
    threats: int = 6
    """How many of its own realisations a period is dispatched under, and how many threats besides."""
    least_threat: float = 0.1
    """The share of the gap by which a round must have overlooked a realisation for it to count as one."""


@dataclass(frozen=True)
class LevelOptions:
    """The planning of storage levels and of the shares of caps."""

    first_radius: float = 0.2
    least_radius: float = 1e-3
    """For both: of the trust region, as a share of each level's range."""
    good_step: float = 0.5
    """The region grows after a step that gains this share of what the cuts promised."""
    share: float = 0.1
    """The share of the gap to within which a schedule's levels are planned."""
    final_share: float = 0.01
    """The same for the schedule of a result, where no proof of a worst case is needed."""
    final_gap: float = 1e-5
    """That plan is this close, relatively, however wide the gap."""
    first_gap: float = 1e-2
    """The relative gap of a plan that is made before there is any lower bound."""
    repricings: int = 3
    """How often the levels are priced anew, and cuts made at those prices, before branching."""


class Round(NamedTuple):
    """One round of the strategy for many jobs."""

    tries: int
    """Steps of the search for each outage."""
    cuts: int
    """Rounds of Lagrangian cuts."""
    share: float
    """Both are left out once a schedule is within this share of the gap."""
    nodes: int
    """The most nodes for each case in the proof."""


@dataclass(frozen=True)
class StrategyOptions:
    """Which steps the loop takes, and in what order."""

    master_share: float = 0.9
    """The share of the gap that the master may use. The rest is room for the proof of the worst case."""
    few_jobs: int = 4
    """With no more jobs than this in any period, every set of outages is cheap enough to dispatch."""
    many_jobs: int = 24
    """With more than this, the hull sees too few of them, and Lagrangian cuts come first."""
    many_lines: int = 6
    """With more line jobs than this in some period, the search comes before any long run of cuts."""
    line_tries: tuple[int, ...] = (0, 1, 2, 4, 4, 8, 8, 16, 16)
    """With many lines and no reduced LPs: the steps for each outage in each round of the search that dispatches."""
    slowness: int = 40
    """Without reduced LPs, a round for many jobs takes this many times fewer steps."""
    few_line_tries: int = 12
    """With any line jobs, each quick search is followed by a round of that one with this many."""
    search_progress: float = 0.01
    cutting_progress: float = 0.05
    """Those rounds, and the cuts between them, end once they close less than these shares of the open gap."""
    search_time: float = 0.15
    """Lagrangian cuts leave this share of a time limit for the search."""
    early_rounds: int = 8
    """Rounds of cuts before the first schedule of a robust study. Other studies take twice as many."""
    repairs: int = 3
    """Times that the first schedule is repaired for what the adversary has found."""
    first_search: int = 1
    short_search: int = 2
    long_search: int = 16
    """Rounds of local search: before the hull, then with few or many jobs, and with a middling number."""
    new_schedules: int = 3
    """How many of the schedules that branching finds are evaluated."""
    light_nodes: int = 50
    """The most nodes for each case in the proof of a schedule that may yet be beaten."""
    light_share: float = 0.1
    close_share: float = 0.02
    """How much of a schedule's distance from the lower bound a light proof, and a close one, may add to its cost."""
    quick_reach: float = 6
    """With many jobs, the search that trusts the cuts is only for a schedule within this many times the gap."""
    idle_rounds: int = 4
    round_progress: float = 0.02
    """The rounds for many jobs end once so many in a row have each closed less than this share of the open gap."""
    rounds: tuple[Round, ...] = (
        Round(40, 2, 0.9, 50),
        Round(400, 2, 0.9, 50),
        Round(800, 2, 0.8, 200),
        Round(1600, 3, 0.6, 800),
        *(Round(3200 * 2**turn, 3, 0.6, 3200) for turn in range(5)),
    )
    """A proof is the easier the more room it has. So as proofs fail, the dear steps aim ever closer."""


@dataclass(frozen=True)
class PacingOptions:
    """When the search ends with its gap open."""

    progress: float = 0.05
    """A change in the open gap by this share counts as progress."""
    patience: float = 90.0
    growth: float = 2.0
    """With no time limit, a run has stalled this many seconds after its last progress, and at this many times then."""
    early_share: float = 0.1
    """After this share of the time limit, the first cuts end, so that a schedule gets an upper bound."""
    proof_share: float = 0.2
    """After this share of it, a run that has had no proof gets a light one, which shows how long one takes."""
    proof_margin: float = 1.5
    first_kept: float = 0.2
    """This many times the length of a first proof is kept for the last. Until then, this share of the limit."""
    grace: float = 2.0
    """After a halt, the seconds for a proof without which an older, dearer schedule would come back."""


@dataclass(frozen=True)
class WorkerOptions:
    """When work leaves this process. Work and waits are in seconds."""

    worth_starting: float = 1.0
    """The work that makes it worth starting local processes."""
    few_buses: int = 30
    small_factor: float = 6
    """A grid of fewer buses needs this many times the work, as its solve is often over before they could pay."""
    worth_sending: float = 0.02
    """The work that is worth sending to them."""
    batch: float = 0.05
    """The least work in one batch, when there are more batches than workers."""
    startup_wait: float = 0.0
    """How long to wait for new processes, before carrying on alone until they are ready."""
    cluster_patience: float = 30.0
    """A cluster that has had no worker for this long is given up."""


@dataclass(frozen=True)
class ConflictOptions:
    """The search for the rules that conflict."""

    seconds: float = 60.0
    """After this long, a conflict that may have rules to spare serves a planner better than a wait."""
    nodes: int = 1000
    """Packing outages is NP-hard. A check that needs more nodes than this counts as no conflict."""
    few_jobs: int = 4
    """With no more jobs misplaced than this, the last schedule is repaired before a new one is sought."""
    most_checks: int = 400
    effort: int = 3_000_000
    """While looking for a smaller conflict: the most checks, and the most checks times the entries of the matrix."""


@dataclass(frozen=True)
class PaperOptions:
    """The paper's method."""

    few_starts: int = 100
    """Up to this many start variables, a master is settled in about a second."""
    grace_seconds: float = 2.0
    """After a halt, the time for costing the only schedule there is."""


@dataclass(frozen=True)
class LevellingOptions:
    """The objectives `reserve` and `risk`."""

    rounds: tuple[tuple[int, int], ...] = (
        (1000, 4000),
        (3000, 20_000),
        (10_000, 100_000),
        (30_000, 400_000),
        (100_000, 1_000_000),
    )
    """For each round: the steps of annealing for each outage, and the arcs that the diagram keeps."""
    progress: float = 0.02
    """A relaxation is solved once it could gain no more than this share of the distance between the bounds."""

    least_points: int = 1024
    most_points: int = 8192
    table_work: float = 2e6
    table_memory: float = 2e6
    """Between those limits: the most points in all convolutions of a unit with a table, and in all tables."""
    exact_factor: float = 4
    """A table may have this many times as many if that makes it exact."""
    most_layers: int = 24
    """Where units differ by block, how many tables a period may have."""

    seed: int = 0
    first_effort: int = 300
    second_effort: int = 2000
    """For both: the steps for each outage before the tangents, and before the sets."""
    most_work: float = 5e8
    """The most steps in a run, times the outages and periods."""
    large_matrix: int = 100_000
    """With more entries in the rules than this, annealing gives the first schedule, and LPs begin with its starts."""
    lifted: int = 10
    """The most outages that a step lifts, besides those that are tied to the first."""
    trial_steps: int = 300
    hottest: float = 1.0
    coldest: float = 0.005
    """Both temperatures are shares of the typical rise in those trial steps."""
    slices: int = 12
    """How often in a run the estimate is fitted to the schedule."""
    chunk: int = 2_000_000
    """Steps times outages and periods between two looks at the clock."""

    tangent_rounds: int = 120
    first_step: float = 0.1
    """The share of the way to the LP's solution that the first tangents for `risk` move."""
    sifting_rounds: int = 4
    """How often such an LP takes in more starts, in each round of tangents."""
    most_links: int = 6000
    """With more pairs of a job and a period in which it can be out, the master over sets is too slow to be of use."""
    pricing_nodes: int = 3_000_000
    """For one search of all periods."""
    pricing_share: float = 0.03
    """The share of the distance between the bounds that those searches may leave open."""
    hopeless: float = 0.5
    """Sets are given up if the searches are cut short with more than this share left open."""
    smoothing: float = 0.8
    """The weight of the best prices so far, against the master's duals."""
    new_sets: int = 4
    """For each period in a round."""
    dearest_set: float = 1e7
    """A set that costs more than this, where a schedule costs about 1e4, would only upset the LP."""
    patience: int = 10
    """Tangents have stalled if this many rounds gain no more than `progress`, and sets if they gain a tenth of it."""

    most_cells: int = 5_000_000
    """The diagram stops at a job whose own states hold more numbers than this."""
    most_growth: float = 12
    """While a job is taken in, a period may have this many times its even share of the arcs that the diagram keeps."""
    searches_at_once: int = 1000
    """Between two looks at the clock."""
    nodes_per_arc: int = 20
    """For the searches of all periods while a job is taken in."""
    most_sets: int = 20_000
    arcs_per_node: int = 100
    """For both: the MILP over the diagram's sets has no more than so many, and a node for so many of its arcs."""


@dataclass(frozen=True)
class SolverOptions:
    solver: str = "highs"
    """The back end for every MILP."""
    dispatch: DispatchOptions = DispatchOptions()
    adversary: AdversaryOptions = AdversaryOptions()
    master: MasterOptions = MasterOptions()
    cuts: CutOptions = CutOptions()
    reduced: ReducedOptions = ReducedOptions()
    lagrangian: LagrangianOptions = LagrangianOptions()
    critical: CriticalOptions = CriticalOptions()
    search: SearchOptions = SearchOptions()
    exact_search: ExactSearchOptions = ExactSearchOptions()
    levels: LevelOptions = LevelOptions()
    strategy: StrategyOptions = StrategyOptions()
    pacing: PacingOptions = PacingOptions()
    workers: WorkerOptions = WorkerOptions()
    conflict: ConflictOptions = ConflictOptions()
    paper: PaperOptions = PaperOptions()
    levelling: LevellingOptions = LevellingOptions()
