# One loop over the problems. Put your solver in place of solve, and run: julia example.jl
include("DegenProblems.jl")

# This stand-in only moves the start into the bounds.
solve(p, x0) = clamp.(x0, p.lb, p.ub)

for entry in DegenProblems.INDEX
    p = entry.problem
    x = solve(p, p.starts[1])
    known = isempty(p.solutions) ? "" : ", and $(p.solutions[1].objective) at a solution"
    println("$(p.name) ($(p.outcome)): f = $(p.objective(x))$known")
end
