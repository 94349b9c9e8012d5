"""How good and how quick are the methods?

    python -m benchmarks.solvers [PART...] [--quick]

speed     evaluations a second of de and vfsa, beside SciPy's in the same run
scoring   schedules a second that a user's own method can score
terms     the speed of a search on a user's own objective, beside peak-eens
quality   auto over 20 seeds; bee beside de and vfsa at equal evaluations
peers     quality against time, beside SciPy, HiGHS and CP-SAT
growth    the same at 500 and 5,000 outages, with memory
eens      auto on the IEEE RTS-79, and on RTS-GMLC if RTS_GMLC names its folder
cost      auto on the objective cost over 10 seeds: rts79, and RTS-GMLC if RTS_GMLC is set
cost_peer the same with no forced outages, beside PyPSA's maintenance scheduling
fleets    random fleets, up to 1,000 units, with every objective and with constraints
certify   the gap proved in 60 s
literature  auto on unit21 and unit32 over 10 seeds, and the gaps proved in 60 s, with eens on rts79
days      rts79 by the day, beside the same by the week
years     30 weather years beside one, and five of Texas if TEXAS_LOAD names their file
dated     300 dated outages of a changing fleet, with 30 weather years, from files
moves     the first ten points of a replan of 3ts, beside HiGHS with a limit on moves
replanning  the time and memory of a whole trade-off, beside one solve
grids     auto on the four built-in grids, over 10 seeds
grid_moves  moves scored a second on a grid, beside a warm HiGHS solve for each changed week
grid_gaps   the gap proved on each grid in 60 s
grid_eens   eens on rts79-grid, beside the one-node optimum; RTS-GMLC if RTS_GMLC is set
grid_size   pglib's 118 and 1,354 buses, if PGLIB names their folder
"""

from benchmarks.output import run_parts
from benchmarks.solvers.against_peers import growth, peers, speed
from benchmarks.solvers.dated import dated, days, years
from benchmarks.solvers.grids import grid_eens, grid_gaps, grid_moves, grid_size, grids
from benchmarks.solvers.literature import literature
from benchmarks.solvers.money import cost, cost_peer
from benchmarks.solvers.own_methods import scoring
from benchmarks.solvers.own_objectives import terms
from benchmarks.solvers.quality import certify, eens, fleets, quality
from benchmarks.solvers.replanning import moves, replanning

PARTS = (
    *(speed, scoring, terms, quality, peers, growth, eens, fleets, certify),
    *(literature, cost, cost_peer),
    *(days, years, dated, moves, replanning),
    *(grids, grid_moves, grid_gaps, grid_eens, grid_size),
)

if __name__ == "__main__":
    run_parts({part.__name__: part for part in PARTS}, __doc__)
